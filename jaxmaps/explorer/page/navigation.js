/** @file Panning and zooming a chart by pointer and keys, and its tooltip. Both planes have these. */

import { digitsFor, shown } from "./numbers.js";
import { grainAt, partOf, valueAt } from "./scale.js";

/** @import { Chart } from "./chart.js" */
/** @import { Axis } from "./types.js" */

/**
 * What a chart does at each gesture. Places are in its pixels.
 * @typedef {object} Moves
 * @property {() => Axis[]} axes Across and up, or none if there is nothing to move.
 * @property {(axes: Axis[]) => void} show
 * @property {(factor: number, about: number[]) => void} zoom
 * @property {() => number[]} centre The share of each axis about which the keys zoom.
 * @property {(event: KeyboardEvent) => boolean} pressKey Whether it took the key. It is asked first.
 * @property {(px: number, py: number) => (string | undefined)[] | undefined} wordsAt The tooltip's
 *   lines after the place, or nothing if there is to be no tooltip.
 * @property {(px: number, py: number) => void} [click]
 * @property {(event: WheelEvent) => boolean} [isScrolling] Whether the wheel is left to the page.
 */

export const KEY_ZOOM = 1.5;
/** @type {Record<string, number[]>} */
export const ARROWS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowDown: [0, -1],
  ArrowUp: [0, 1],
};
// As a share of an axis.
const KEY_PAN = 0.125;
// In pixels: a press that moves less is a click.
const SLACK = 4;

/**
 * @param {Axis[]} axes
 * @param {number} factor By which the ranges grow.
 * @param {number[]} about The share of each axis that stays where it is.
 */
export function zoomed(axes, factor, about) {
  return axes.map((axis, i) =>
    partOf(axis, about[i] * (1 - factor), about[i] + factor * (1 - about[i])),
  );
}

/**
 * @param {Axis[]} axes
 * @param {number[]} shares Of each axis.
 */
export function panned(axes, shares) {
  return axes.map((axis, i) => (shares[i] ? partOf(axis, shares[i], shares[i] + 1) : axis));
}

/**
 * @param {Chart} chart
 * @param {HTMLElement} tooltip
 * @param {Moves} moves
 */
export function setUpNavigation(chart, tooltip, moves) {
  const { canvas } = chart;
  /** @type {{x: number, y: number, axes: Axis[], hasMoved: boolean} | undefined} */
  let press;
  const release = () => {
    press = undefined;
    canvas.classList.remove("dragging");
  };
  /** @type {(event: MouseEvent) => [number, number]} */
  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  /** @param {MouseEvent} event */
  const isInside = (event) => moves.axes().length > 0 && chart.contains(...placeOf(event));

  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !isInside(event)) return;
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.clientX, y: event.clientY, axes: moves.axes(), hasMoved: false };
  };
  canvas.onpointermove = (event) => {
    if (!press) {
      const words = isInside(event) && moves.wordsAt(...placeOf(event));
      tooltip.hidden = !words;
      if (words) fillTooltip(chart, tooltip, moves.axes(), placeOf(event), words);
      return;
    }
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    press.hasMoved ||= Math.hypot(dx, dy) > SLACK;
    if (!press.hasMoved) return;
    tooltip.hidden = true;
    canvas.classList.add("dragging");
    moves.show(panned(press.axes, [-dx / chart.box.width, dy / chart.box.height]));
  };
  canvas.onpointerup = (event) => {
    if (press && !press.hasMoved) moves.click?.(...placeOf(event));
    release();
  };
  canvas.onpointercancel = release;
  canvas.onpointerleave = () => (tooltip.hidden = true);
  /** @param {WheelEvent} event */
  const turn = (event) => {
    if (press || !isInside(event) || moves.isScrolling?.(event)) return;
    event.preventDefault();
    tooltip.hidden = true;
    moves.zoom(factorOf(event), chart.sharesAt(...placeOf(event)));
  };
  canvas.addEventListener("wheel", turn, { passive: false });
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !moves.axes().length) return;
    if (moves.pressKey(event) || pressKey(event.key, moves)) event.preventDefault();
  };
}

/** @param {WheelEvent} event */
function factorOf({ deltaY, deltaMode, ctrlKey }) {
  const pixels = deltaY * (deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
  // A pinch on a touchpad comes as a slow wheel with Ctrl.
  const rate = ctrlKey ? 0.01 : 0.0025;
  return Math.exp(Math.max(-1, Math.min(1, rate * pixels)));
}

/**
 * @param {string} key
 * @param {Moves} moves
 * @returns {boolean} Whether it pans or zooms.
 */
function pressKey(key, moves) {
  const shares = ARROWS[key]?.map((way) => KEY_PAN * way);
  if (shares) moves.show(panned(moves.axes(), shares));
  else if (key === "+" || key === "=") moves.zoom(1 / KEY_ZOOM, moves.centre());
  else if (key === "-" || key === "_") moves.zoom(KEY_ZOOM, moves.centre());
  else return false;
  return true;
}

/**
 * @param {Chart} chart
 * @param {HTMLElement} tooltip
 * @param {Axis[]} axes
 * @param {number[]} place
 * @param {(string | undefined)[]} words
 */
function fillTooltip(chart, tooltip, axes, [px, py], words) {
  const shares = chart.sharesAt(px, py);
  const values = axes.map((axis, i) => {
    const value = valueAt(axis, shares[i]);
    return `${axis.name} = ${shown(value, digitsFor(value, grainAt(axis, shares[i])))}`;
  });
  tooltip.textContent = [values.join(", "), ...new Set(words)].filter(Boolean).join("\n");
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const { clientWidth, clientHeight } = chart.canvas;
  const left = px + width + 16 > clientWidth ? px - width - 12 : px + 14;
  const top = py + height + 16 > clientHeight ? py - height - 10 : py + 14;
  tooltip.style.left = `${Math.max(0, left)}px`;
  tooltip.style.top = `${Math.max(0, top)}px`;
}
