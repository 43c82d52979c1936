/** @file Changing the ranges of the plane, within what float64 can show. */

import { zoomed } from "../navigation.js";
import { changeView, parameter, state } from "../state.js";
import { plane } from "./plane.js";

/** @import { Axis } from "../types.js" */

// Of a parameter's own range.
const DEEPEST = 1e-10;
// Of the values themselves: below this, neighbouring cells would round to the same number.
const FINEST = 2 ** -41;
const LARGEST = 1e100;
const AT_THE_LIMIT =
  "This is the deepest zoom: 10⁻¹⁰ of the parameter's range, or the end of its digits.";

let timer = 0;

/**
 * The narrowest that an axis may be.
 * @param {Axis} axis
 * @param {boolean} isParameter
 */
function leastWidth({ name, low, high, log }, isParameter) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const own = isParameter ? parameter(name).high - parameter(name).low : 0;
  return Math.max(DEEPEST * (log ? Math.min(own, size) : own), FINEST * size, 1e-290);
}

/**
 * Why an axis cannot be shown, if so.
 * @param {Axis} axis
 * @param {boolean} isParameter
 */
export function faultOf(axis, isParameter) {
  const { low, high, log } = axis;
  if (!(low < high)) return "The range must rise.";
  if (log && low < 1 / LARGEST) return "A logarithmic range must be above zero.";
  if (Math.max(-low, high) > LARGEST) return "The range must be within 1e100 of zero.";
  return high - low < 0.99 * leastWidth(axis, isParameter) ? AT_THE_LIMIT : undefined;
}

/** @param {Axis[]} axes Across and up. Nothing happens if either cannot be shown. */
export function show(axes) {
  const count = state.view.axes.length;
  if (axes.some((axis, i) => faultOf(axis, i < count))) return;
  const heights = count === 1 ? [axes[1].low, axes[1].high] : null;
  changeView({ axes: axes.slice(0, count), heights });
}

/**
 * @param {number} factor By which the ranges grow.
 * @param {number[]} about The share of each axis that stays where it is.
 */
export function zoom(factor, about) {
  const { axes } = plane;
  const least = Math.max(
    ...axes.map((axis, i) => leastWidth(axis, i < state.view.axes.length) / (axis.high - axis.low)),
  );
  if (factor < least) {
    plane.notices.set("zoom", AT_THE_LIMIT);
    clearTimeout(timer);
    timer = setTimeout(() => plane.notices.set("zoom", null), 3000);
    if (least > 0.98) return;
  }
  show(zoomed(axes, Math.max(factor, least), about));
}

/**
 * A parameter's own range, on the same scale as before if that can be.
 * @param {string} name
 * @param {boolean} log
 * @returns {Axis}
 */
export function wholeAxis(name, log) {
  const { low, high } = parameter(name);
  return { name, low, high, log: log && low > 0 };
}

export function showWhole() {
  changeView({ axes: state.view.axes.map(({ name, log }) => wholeAxis(name, log)), heights: null });
}
