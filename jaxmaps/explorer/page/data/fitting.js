/** @file Asking for a fit, and keeping its stages as they come. */

import { state, update, watch } from "../state.js";
import { Work } from "../work.js";
import { changed, data, fitKey, request } from "./choices.js";
import { moveToFit } from "./cloud.js";

/** @import { Result } from "./types.js" */

/** @typedef {"fit" | "refits" | "verdict" | "forecast"} Stage */

/** @type {Stage[]} */
const STAGES = ["fit", "refits", "verdict", "forecast"];

const work = new Work("fit", "Fitting the map");

function usualQuestions() {
  return {
    /** @type {string | null} */
    stress: null,
    /** @type {number | null} */
    as_far_as: null,
    /** @type {number | null} */
    extinct_below: null,
    horizon: 20,
    /** @type {number | null} */
    threshold: null,
    is_alone: false,
  };
}

export const fitting = {
  /** @type {Result | undefined} */
  result: undefined,
  asked: usualQuestions(),
  /** @type {Stage[]} Those that are still to come, the one in hand first. */
  awaited: [],
  /** @type {Stage[]} Those of the `result` that are missing, or answer an earlier question. */
  lacking: [],
  /** Why the last request failed. */
  problem: "",
};

// Of the fit that is running.
let runningKey = "";
// The sliders move once, when the refits have come, so that one step back undoes it.
let isMoveDue = false;

export function setUpFitting() {
  let [file, map] = [data.choices.id, data.choices.map];
  data.onChange.push(() => {
    const { choices } = data;
    if (fitting.awaited.length && runningKey !== fitKey()) {
      work.stop();
      [fitting.awaited, isMoveDue] = [[], false];
    }
    if (runningKey !== fitKey()) fitting.problem = "";
    if (choices.id !== file) fitting.result = undefined;
    // A threshold is in the unit of the counts, and the stress is a parameter of the map.
    if (choices.id !== file || choices.map !== map) fitting.asked = usualQuestions();
    [file, map] = [choices.id, choices.map];
    // Not while the watchers are still being told of new equations.
    queueMicrotask(shareEstimates);
  });
  watch(() => state.isEdited, changed);
}

export function isCurrent() {
  return fitting.result?.key === fitKey() && !state.isEdited;
}

export function fit() {
  return run(state.view, { file: data.choices.file, ...request() }, STAGES);
}

export function cancel() {
  work.stop();
  finish();
}

/**
 * Asks again for the stages that are lacking, and for one whose question has changed.
 * @param {Partial<typeof fitting.asked>} changes
 * @param {Stage} [stage]
 */
export function askAgain(changes, stage) {
  const { result, lacking, awaited } = fitting;
  Object.assign(fitting.asked, changes);
  fitting.lacking = STAGES.filter((one) => one === stage || lacking.includes(one));
  if (awaited.includes("fit")) fit();
  else if (result && isCurrent()) run(result.view, result.options, fitting.lacking);
  else changed();
}

/**
 * @param {Result["view"]} view
 * @param {Result["options"]} options
 * @param {Stage[]} stages
 */
async function run(view, options, stages) {
  const key = (runningKey = fitKey());
  Object.assign(fitting, { awaited: stages, problem: "" });
  changed();
  const outcome = await work.start(view, { ...options, asked: fitting.asked, stages }, (part) => {
    if (part.fit) {
      fitting.result = { key, view, options, fit: part.fit };
      fitting.lacking = part.fit.converged ? STAGES : [];
      isMoveDue = part.fit.converged;
    }
    Object.assign(fitting.result ?? {}, part);
    fitting.awaited = fitting.awaited.filter((stage) => !(stage in part));
    fitting.lacking = fitting.lacking.filter((stage) => !(stage in part));
    if (part.refits) move();
    changed();
  });
  if (!outcome) return;
  fitting.problem = outcome.error?.message ?? "";
  finish();
}

function finish() {
  fitting.awaited = [];
  move();
  changed();
}

function move() {
  if (isMoveDue && fitting.result && isCurrent()) moveToFit(fitting.result);
  isMoveDue = false;
}

/** @type {unknown[]} */
let shared = [];

function shareEstimates() {
  const result = isCurrent() && fitting.result?.fit.converged ? fitting.result : undefined;
  if (shared[0] === result && shared[1] === result?.refits) return;
  shared = [result, result?.refits];
  const lists = Object.entries(result?.refits?.values ?? {}).map(([k, v]) => [k, Array.from(v)]);
  const refits = Object.fromEntries(lists);
  update({
    estimates: result && { equations: result.view.equations, fitted: result.fit.fitted, refits },
  });
}
