/** @file What the pointer and the keys do on the plane. */

import { goBack } from "../address.js";
import { find } from "../dom.js";
import { digitsFor, shown } from "../numbers.js";
import { grainAt, roundValueAt, shareOf, valueAt } from "../scale.js";
import { setParams, state, valueOf } from "../state.js";
import { pan, showWhole, zoom } from "./moves.js";
import { plane } from "./plane.js";

/** @import { Axis } from "../types.js" */

// In pixels: a press that moves less is a click.
const SLACK = 4;
// As shares of an axis.
const KEY_PAN = 0.125;
const KEY_STEP = 0.01;
const KEY_ZOOM = 1.5;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

const { chart } = plane;
const { canvas } = chart;
const tooltip = find("div", "tooltip");

export function setUpGestures() {
  /** @type {{x: number, y: number, axes: Axis[], hasMoved: boolean} | undefined} */
  let press;
  const release = () => {
    press = undefined;
    canvas.classList.remove("dragging");
  };

  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !isOnPlane(event)) return;
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.clientX, y: event.clientY, axes: plane.axes, hasMoved: false };
  };
  canvas.onpointermove = (event) => {
    if (!press) return showTooltip(event);
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    press.hasMoved ||= Math.hypot(dx, dy) > SLACK;
    if (!press.hasMoved) return;
    tooltip.hidden = true;
    canvas.classList.add("dragging");
    pan([-dx / chart.box.width, dy / chart.box.height], press.axes);
  };
  canvas.onpointerup = (event) => {
    if (press && !press.hasMoved) click(...placeOf(event));
    release();
  };
  canvas.onpointercancel = release;
  canvas.onpointerleave = () => (tooltip.hidden = true);
  canvas.addEventListener("wheel", (event) => !press && turn(event), { passive: false });
  canvas.onkeydown = (event) => {
    const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
    if (!hasModifier && state.view.axes.length && pressKey(event)) event.preventDefault();
  };
}

/**
 * @param {MouseEvent} event
 * @returns {[number, number]}
 */
function placeOf(event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** @param {MouseEvent} event */
function isOnPlane(event) {
  return state.view.axes.length > 0 && chart.contains(...placeOf(event));
}

/** @param {WheelEvent} event */
function turn(event) {
  if (!isOnPlane(event)) return;
  event.preventDefault();
  tooltip.hidden = true;
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
  // A pinch on a touchpad comes as a slow wheel with Ctrl.
  const rate = event.ctrlKey ? 0.01 : 0.0025;
  zoom(Math.exp(Math.max(-1, Math.min(1, rate * pixels))), chart.sharesAt(...placeOf(event)));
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
  else if (arrow) pan(arrow.map((way) => KEY_PAN * way));
  else if (key === "+" || key === "=") zoom(1 / KEY_ZOOM, point);
  else if (key === "-" || key === "_") zoom(KEY_ZOOM, point);
  else if (key === "Home") showWhole();
  else if (key === "Backspace") goBack();
  else if (key === "Enter") {
    plane.onEdge.forEach((react) =>
      react(box.left + point[0] * box.width, box.top + (1 - point[1]) * box.height),
    );
  } else return false;
  return true;
}

/** @param {PointerEvent} event */
function showTooltip(event) {
  tooltip.hidden = !isOnPlane(event) || canvas.classList.contains("outdated");
  if (tooltip.hidden) return;
  const [px, py] = placeOf(event);
  const shares = chart.sharesAt(px, py);
  const values = plane.axes.map((axis, i) => {
    const value = valueAt(axis, shares[i]);
    return `${axis.name} = ${shown(value, digitsFor(value, grainAt(axis, shares[i])))}`;
  });
  const ofLayers = plane.layers.map((layer) => layer.wordsAt?.(chart, px, py));
  const lines = [values.join(", "), plane.wordsAt(px, py), ...ofLayers];
  tooltip.textContent = lines.filter(Boolean).join("\n");
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  tooltip.style.left = `${Math.max(0, px + width + 16 > canvas.clientWidth ? px - width - 12 : px + 14)}px`;
  tooltip.style.top = `${Math.max(0, py + height + 16 > canvas.clientHeight ? py - height - 10 : py + 14)}px`;
}
