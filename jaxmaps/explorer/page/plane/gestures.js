/** @file What the pointer and the keys do on the plane. */

import { goBack } from "../address.js";
import { find } from "../dom.js";
import { ARROWS, setUpNavigation } from "../navigation.js";
import { roundValueAt, shareOf } from "../scale.js";
import { setParams, state, valueOf, watch } from "../state.js";
import { show, showWhole, zoom } from "./moves.js";
import { plane } from "./plane.js";

// As a share of an axis.
const KEY_STEP = 0.01;

const { chart } = plane;

export function setUpGestures() {
  find("button", "skip").onclick = () => plane.chart.canvas.focus();
  watch(
    () => state.view.axes.length,
    () => (find("p", "keys").hidden = !state.view.axes.length),
  );
  const moves = { show, zoom, click, pressKey, wordsAt, centre: chosenShares };
  setUpNavigation(chart, find("div", "tooltip"), { ...moves, axes: () => plane.axes });
}

/**
 * @param {number} px
 * @param {number} py
 */
function click(px, py) {
  choose(chart.sharesAt(px, py));
  if (plane.isEdge(px, py)) plane.onEdge.forEach((react) => react(px, py));
}

/** @param {number[]} shares */
function choose(shares) {
  setParams(
    Object.fromEntries(
      state.view.axes.map((axis, i) => [axis.name, roundValueAt(axis, shares[i])]),
    ),
  );
}

/** The chosen point as shares of the axes, or the middle if it is out of sight. */
function chosenShares() {
  const [x, y = 0.5] = state.view.axes.map((axis) => shareOf(axis, valueOf(axis.name)));
  return [x, y].every((share) => share >= -KEY_STEP && share <= 1 + KEY_STEP) ? [x, y] : [0.5, 0.5];
}

/**
 * @param {KeyboardEvent} event
 * @returns {boolean} Whether the key means anything here.
 */
function pressKey({ key, shiftKey }) {
  const [arrow, point] = [ARROWS[key], chosenShares()];
  const { box } = chart;
  if (arrow && shiftKey)
    choose(point.map((share, i) => Math.max(0, Math.min(1, share + KEY_STEP * arrow[i]))));
  else if (key === "Home") showWhole();
  else if (key === "Backspace") goBack();
  else if (key === "Enter") {
    plane.onEdge.forEach((react) =>
      react(box.left + point[0] * box.width, box.top + (1 - point[1]) * box.height),
    );
  } else return false;
  return true;
}

/**
 * @param {number} px
 * @param {number} py
 */
function wordsAt(px, py) {
  if (chart.canvas.classList.contains("outdated")) return undefined;
  return [plane.wordsAt(px, py), ...plane.layers.map((layer) => layer.wordsAt?.(chart, px, py))];
}
