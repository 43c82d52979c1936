/** @file What happens at the chosen point, in words and numbers. */

import { button, facts, fade, find, make } from "../dom.js";
import { shown } from "../numbers.js";
import { isFree, pointKey, shownComponents, state, valueOf, watch } from "../state.js";
import { onCancel, Work } from "../work.js";
import { chosen } from "./orbit.js";

/**
 * @typedef {object} Attractor
 * @property {string} name
 * @property {string} meaning
 * @property {string} remark
 * @property {number} steps
 * @property {Float64Array} exponents
 * @property {boolean} has_more_exponents
 * @property {number | null} dimension
 * @property {number} pieces
 * @property {number | null} rotation
 * @property {Float64Array[]} ranges The least and the greatest of each component that is shown.
 * @property {Float64Array[]} [multipliers] Their real and imaginary parts.
 */

// It waits for a slider to rest, since a new period has to compile.
const PAUSE_MS = 120;

const summary = find("div", "summary");
const work = new Work("attractor", "Judging the orbit");
const key = () => JSON.stringify([pointKey(), shownComponents()]);
/** @type {{key: string, equations: string | null, attractor?: Attractor} | undefined} */
let showing;
let timer = 0;
let isDue = true;

export function setUpSummary() {
  summary.append(make("p", { className: "hint" }, "Judging the orbit…"));
  watch(key, () => {
    work.stop();
    isDue = true;
  });
  watch(
    () => [key(), isFree()],
    () => {
      clearTimeout(timer);
      if (isDue && isFree()) timer = setTimeout(judge, PAUSE_MS);
    },
  );
  watch(() => [key(), state.isEdited, state.view.axes.map(({ name }) => name)], showPlace);
  onCancel.push(() => {
    if (!isDue) return;
    isDue = false;
    clearTimeout(timer);
    showUnjudged(undefined);
  });
  // Only the orbit knows the step at which it failed.
  chosen.onChange.push(
    () => showing?.attractor && showing.key === key() && show(showing.attractor),
  );
}

function showPlace() {
  const values = state.view.axes.map(({ name }) => `${name} = ${shown(valueOf(name), 15)}`);
  find("p", "place").textContent = values.length ? `At ${values.join(", ")}` : "From the start";
  const isOutdated =
    state.isEdited || (showing !== undefined && showing.equations !== state.view.equations);
  fade(summary, showing !== undefined && showing.key !== key(), isOutdated);
}

async function judge() {
  isDue = false;
  const asked = { key: key(), equations: state.view.equations };
  const outcome = await work.start(state.view, {}, (/** @type {Attractor} */ attractor) => {
    showing = { ...asked, attractor };
    show(attractor);
    showPlace();
  });
  if (!outcome || outcome.done || (showing?.key === asked.key && showing.attractor)) return;
  showUnjudged(outcome.error?.message);
}

/** @param {string | undefined} failure Nothing if it was cancelled. */
function showUnjudged(failure) {
  showing = { key: key(), equations: state.view.equations };
  const className = failure ? "problem" : "note";
  const words = failure ?? "The orbit was not judged.";
  summary.replaceChildren(
    make("p", { className }, `${words} `, button("Try again", judge, "quiet")),
  );
  showPlace();
}

/** @param {Attractor} attractor */
function show(attractor) {
  const failure = chosen.isStale ? null : chosen.orbit?.failure;
  const words = [attractor.meaning, failure ?? attractor.remark].filter(Boolean).join(" ");
  summary.replaceChildren(
    make("h3", {}, attractor.name),
    make("p", {}, words),
    facts(rowsOf(attractor)),
  );
}

/** @param {Attractor} attractor */
function rowsOf({
  exponents,
  has_more_exponents,
  multipliers,
  dimension,
  pieces,
  rotation,
  ranges,
  steps,
}) {
  /** @type {[string, string][]} */
  const rows = [];
  const more = has_more_exponents ? ", …" : "";
  const plural = exponents.length > 1 ? "s" : "";
  if (exponents.length) {
    const values = Array.from(exponents, (value) =>
      shown(Math.abs(value) < 0.1 / steps ? 0 : value, 3),
    );
    rows.push([`Exponent${plural}`, values.join(", ") + more]);
  }
  if (multipliers)
    rows.push([`Multiplier${plural}`, complexNumbers(multipliers).join(", ") + more]);
  if (dimension !== null) rows.push(["Dimension", shown(dimension, 3)]);
  if (pieces > 1) rows.push(["Pieces", String(pieces)]);
  if (rotation !== null) rows.push(["Rotation number", shown(rotation, 5)]);
  shownComponents().forEach((component, i) => {
    const [low, high] = ranges.map((ends) => shown(ends[i]));
    if (!Number.isNaN(ranges[0][i]))
      rows.push([
        state.description.components[component],
        low === high ? low : `${low} to ${high}`,
      ]);
  });
  return rows;
}

/**
 * A conjugate pair is written once.
 * @param {Float64Array[]} parts
 */
export function complexNumbers([real, imaginary]) {
  return [...real].flatMap((x, i) => {
    const y = imaginary[i];
    if (y && real[i - 1] === x && imaginary[i - 1] === -y) return [];
    return y ? `${shown(x, 4)} ± ${shown(Math.abs(y), 4)}i` : shown(x, 4);
  });
}
