/** @file The ranges of the phase plane, and changing them. */

import { zoomed } from "../navigation.js";
import { changeView, state } from "../state.js";
import { chosen } from "./orbit.js";

/** @import { Axis } from "../types.js" */
/** @import { Orbit } from "./orbit.js" */

// As shares of the fitted window. Closer in, the overlays' curves would be visibly inexact.
const CLOSEST = 1e-5;
const WIDEST = 1e4;
// As in view.py.
const FURTHEST = 1e100;

/**
 * Across and up, as `window` in windows.py has them.
 * @param {Orbit} orbit
 * @returns {Axis[]}
 */
export function axesOf(orbit) {
  const [across, up = `next ${across}`] = orbit.names;
  const fitted = state.view.overlays.length ? orbit.wide_window : orbit.window;
  const ranges = state.view.window ?? fitted;
  return ranges.map(([low, high], i) => ({ name: [across, up][i], low, high, log: false }));
}

/**
 * @param {number} factor By which the ranges grow.
 * @param {number[]} about The share of each axis that stays where it is.
 * @returns {boolean} False at the limit.
 */
export function zoom(factor, about) {
  const { orbit } = chosen;
  if (!orbit) return true;
  const axes = axesOf(orbit);
  const shares = orbit.wide_window.map(
    ([low, high], i) => (factor * (axes[i].high - axes[i].low)) / (high - low),
  );
  if (factor < 1 ? Math.min(...shares) < CLOSEST : Math.max(...shares) > WIDEST) return false;
  show(zoomed(axes, factor, about));
  return true;
}

export function fit() {
  changeView({ window: null });
}

/** @param {Axis[]} axes An angle is kept within its turn. */
export function show(axes) {
  const { orbit } = chosen;
  if (!orbit || chosen.isOutdated) return;
  const window = axes.map(({ low, high }, i) => {
    if (!(orbit.turns[i] ?? orbit.turns[0])) return [low, high];
    const [least, most] = orbit.wide_window[i];
    const from = Math.max(least, Math.min(low, most - (high - low)));
    return [from, Math.min(most, from + high - low)];
  });
  if (window.every(([low, high]) => -FURTHEST <= low && low < high && high <= FURTHEST)) {
    changeView({ window });
  }
}
