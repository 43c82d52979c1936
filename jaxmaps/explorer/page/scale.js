/** @file Places along an axis, and its ticks. All is in float64, so a deep zoom loses nothing. */

import { digitsFor, rounded, shown } from "./numbers.js";

/** @import { Axis, Numbers } from "./types.js" */

// Longer labels are written as differences from a round number.
const MOST_DIGITS = 6;

/**
 * 0 at the low end and 1 at the high end.
 * @param {Axis} axis
 * @param {number} value
 */
export function shareOf({ low, high, log }, value) {
  return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

/**
 * @param {Axis} axis
 * @param {number} share
 */
export function valueAt({ low, high, log }, share) {
  return log ? low * (high / low) ** share : low + share * (high - low);
}

/**
 * The change in value over a thousandth of the axis.
 * @param {Axis} axis
 * @param {number} share
 */
export function grainAt(axis, share) {
  return valueAt(axis, share + 0.001) - valueAt(axis, share);
}

/**
 * With no more digits than a pointer can choose.
 * @param {Axis} axis
 * @param {number} share
 */
export function roundValueAt(axis, share) {
  return rounded(valueAt(axis, share), grainAt(axis, share));
}

/**
 * The part of an axis between two shares.
 * @param {Axis} axis
 * @param {number} from
 * @param {number} to
 * @returns {Axis}
 */
export function partOf(axis, from, to) {
  return { ...axis, low: valueAt(axis, from), high: valueAt(axis, to) };
}

/**
 * An axis that holds the finite values, with some room.
 * @param {string} name
 * @param {...Numbers} lists
 * @returns {Axis}
 */
export function axisAround(name, ...lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of lists) {
    for (const value of values) {
      if (Math.abs(value) < 1e300) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  if (low > high) [low, high] = [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const isOnePoint = high - low <= 1e-9 * size || size < 1e-300;
  const room = isOnePoint ? (size < 1e-300 ? 1 : 0.1 * size) : 0.06 * (high - low);
  return { name, low: low - room, high: high + room, log: false };
}

/**
 * 1, 2 or 5 times a power of ten, and no less than `least`.
 * @param {number} least
 */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/**
 * About `count` round values. If their labels are differences, the `title` says from what.
 * @param {Axis} axis
 * @param {number} count
 * @returns {{values: number[], labels: string[], title: string}}
 */
export function ticksOf(axis, count) {
  const { name, low, high } = axis;
  if (axis.log && high / low > 8) {
    const values = logarithmicTicks(axis, count);
    return { values, labels: values.map((value) => shown(value)), title: name };
  }
  const step = roundStep((high - low) / Math.max(count, 2));
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 50);
  // One tick would give no scale.
  if (length < 2 && count < 5) return ticksOf(axis, 5);
  const values = Array.from({ length }, (_, i) => (first + i) * step);
  const digits = digitsFor(Math.max(Math.abs(low), Math.abs(high)), step);
  if (digits <= MOST_DIGITS) {
    return { values, labels: values.map((value) => shown(value, digits + 1)), title: name };
  }
  const base = shown(Math.abs(values[0]), digits);
  return {
    values,
    labels: values.map((_, i) => shown(i * step, 3)),
    title: `${name} ${values[0] < 0 ? "+" : "−"} ${base}`,
  };
}

/**
 * @param {Axis} axis
 * @param {number} count
 */
function logarithmicTicks({ low, high }, count) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const decades = Math.log10(high) - Math.log10(low);
  const factors = 3 * decades <= count + 3 ? [1, 2, 5] : [1];
  const stride = Math.max(1, Math.ceil(decades / Math.max(count, 2)));
  const values = [];
  for (let power = stride * Math.floor(first / stride); power <= last; power += stride) {
    values.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  return values.filter((value) => low <= value && value <= high);
}
