/** @file Which of the lines and points that were found are shown: each once, and only if exact. */

import { shareOf } from "../scale.js";
import { state } from "../state.js";
import { searches } from "./searches.js";

/** @import { Axis } from "../types.js" */
/** @import { Found, Line, Point } from "./searches.js" */

// A line is within 10⁻⁴ of its ranges of the true curve, which is then about a pixel.
const MOST_MAGNIFIED = 16;
// As shares of the ranges: two lines or two points that are this near each other are the same.
const SAME_LINE = 5e-4;
const SAME_POINT = 1e-6;
// So many places of a line are held against another.
const COMPARED = 24;

/** @type {{sources: unknown[], lines: Line[], points: Point[], repeats: Found[]}} */
let kept = { sources: [], lines: [], points: [], repeats: [] };

/**
 * Whether its lines are still right at the view's zoom and scales.
 * @param {Found} found
 */
export function isExact({ search }) {
  const stretch = (/** @type {Axis} */ { low, high, log }, /** @type {number} */ value) =>
    log ? value * Math.log(high / low) : high - low;
  return search.axes.every((own, i) => {
    const axis = state.view.axes[i] ?? own;
    return [Math.max(axis.low, own.low), Math.min(axis.high, own.high)].every(
      (value) => stretch(own, value) <= MOST_MAGNIFIED * stretch(axis, value),
    );
  });
}

/** The `repeats` are searches that add nothing to those before them. */
export function traced() {
  const found = searches.found.filter(isExact);
  const sources = found.map(({ lines }) => lines);
  if (sources.length === kept.sources.length && sources.every((one, i) => one === kept.sources[i]))
    return kept;
  kept = { sources, lines: [], points: [], repeats: [] };
  for (const one of found) {
    const { axes } = one.search;
    const lines = one.lines.filter((line) => !kept.lines.some((old) => covers(old, line, axes)));
    const points = one.points.filter((point) => !kept.points.some((old) => isAt(old, point, axes)));
    if (!lines.length && !points.length) kept.repeats.push(one);
    kept.lines.push(...lines);
    kept.points.push(...points);
  }
  return kept;
}

/**
 * From a place to the nearest segment of a line, once `across` and `up` have scaled it.
 * @param {Float64Array[]} line
 * @param {number[]} place As scaled.
 * @param {(value: number) => number} across
 * @param {(value: number) => number} up
 */
export function distanceTo([xs, ys], [x, y], across, up) {
  let [least, x0, y0] = [Infinity, NaN, NaN];
  for (let i = 0; i < xs.length; i++) {
    const [x1, y1] = [across(xs[i]) - x, up(ys[i]) - y];
    const [dx, dy] = [x1 - x0, y1 - y0];
    const along = Math.max(0, Math.min(1, -(x0 * dx + y0 * dy) / (dx * dx + dy * dy)));
    const square = (x0 + along * dx) ** 2 + (y0 + along * dy) ** 2;
    if (square < least) least = square;
    [x0, y0] = [x1, y1];
  }
  return Math.sqrt(least);
}

/**
 * Whether the old line is solid wherever the new one is.
 * @param {Line} old
 * @param {Line} line
 * @param {Axis[]} axes
 */
function covers(old, line, axes) {
  const [known, own] = [old.runs.solid, line.runs.solid];
  if (old.kind !== line.kind || old.period !== line.period || !known || !own) return false;
  const [xs, ys] = own;
  const height = ys.reduce((most, y) => Math.max(most, Math.abs(y) || 0), 1e-300);
  const across = (/** @type {number} */ x) => shareOf(axes[0], x);
  const up = (/** @type {number} */ y) => (axes[1] ? shareOf(axes[1], y) : y / height);
  return Array.from({ length: COMPARED }, (_, k) => Math.floor(((k + 0.5) / COMPARED) * xs.length))
    .filter((i) => !Number.isNaN(xs[i]))
    .every((i) => distanceTo(known, [across(xs[i]), up(ys[i])], across, up) < SAME_LINE);
}

/**
 * @param {Point} old
 * @param {Point} point
 * @param {Axis[]} axes
 */
function isAt(old, point, axes) {
  const gaps = [old.x - point.x, old.ys[0] - point.ys[0]];
  return (
    old.period === point.period &&
    (axes.length === 2 || old.kind === point.kind) &&
    axes.every(({ low, high }, i) => Math.abs(gaps[i]) < SAME_POINT * (high - low))
  );
}
