/** @file The orbit at the chosen point, which the phase plane and the time series both show. */

import { isCompiled, pointKey, shownComponents, state, update, watch } from "../state.js";
import { Work } from "../work.js";

/**
 * @typedef {object} Orbit Each list has an array for each component that is shown.
 * @property {number[]} start
 * @property {Float64Array[]} first From the start.
 * @property {Float64Array[]} last After the transient, and empty if the orbit failed.
 * @property {Float64Array[]} [graph] Of a scalar map that is the same at every step.
 * @property {number} in_sight How many of the `first` come before any steps to infinity.
 * @property {number[][]} window The ranges that fit it.
 * @property {number[][]} wide_window Those with room for overlays.
 * @property {string | null} failure
 * @property {string[]} names
 * @property {number[]} turns
 * @property {string | null} equations
 * @property {string} key
 * @property {string} graphKey
 */

// While a slider moves, an orbit this young may finish, or none would ever come.
const PATIENCE_MS = 100;

const work = new Work("orbit", "Running the orbit");
const key = () => JSON.stringify([pointKey(), shownComponents()]);
// A cobweb's graph is computed for the window.
const graphKey = () => JSON.stringify(shownComponents().length === 1 && state.view.window);
let startedAt = 0;
let timer = 0;

export const chosen = {
  /** @type {Orbit | undefined} The last that came. */
  orbit: undefined,
  /** @type {string | undefined} Why the present one will not. */
  problem: undefined,
  /** @type {(() => void)[]} */
  onChange: [],

  get isStale() {
    return this.orbit?.key !== key();
  },

  get isOutdated() {
    return state.isEdited || this.orbit?.equations !== state.view.equations;
  },
};

export function setUpOrbit() {
  watch(() => [key(), graphKey(), isCompiled()], follow);
  watch(() => state.isEdited, tell);
}

function tell() {
  for (const react of chosen.onChange) react();
}

async function follow() {
  clearTimeout(timer);
  chosen.problem = undefined;
  tell();
  const isDue = chosen.isStale || chosen.orbit?.graphKey !== graphKey();
  if (!isCompiled() || !isDue) return work.stop();
  if (work.isRunning && performance.now() - startedAt < PATIENCE_MS) {
    timer = setTimeout(follow, 10);
    return;
  }
  startedAt = performance.now();
  const { view, description } = state;
  const labels = {
    names: shownComponents().map((one) => description.components[one]),
    turns: shownComponents().map((one) => description.turns[one]),
    equations: view.equations,
    key: key(),
    graphKey: graphKey(),
  };
  const outcome = await work.start(view, {}, (part) => {
    chosen.orbit = { ...part, ...labels };
    if (!chosen.isStale) update({ start: part.start });
    tell();
  });
  if (!outcome || outcome.done || labels.key !== key()) return;
  chosen.problem = outcome.error?.message ?? "The orbit was not computed.";
  tell();
}
