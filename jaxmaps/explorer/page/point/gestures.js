/** @file What the pointer, the keys and the buttons do to the phase plane. */

import { find } from "../dom.js";
import { digitsFor, shown } from "../numbers.js";
import { grainAt, valueAt } from "../scale.js";
import { state, watch } from "../state.js";
import { chosen } from "./orbit.js";
import { phase } from "./phase.js";
import { axesOf, fit, pan, zoom } from "./window.js";

/** @import { Axis } from "../types.js" */

// As a share of an axis.
const KEY_PAN = 0.125;
const KEY_ZOOM = 1.5;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

const { chart } = phase;
const { canvas } = chart;
const figure = find("div", "phase");
const tooltip = find("div", "phase-tooltip");
const enlarge = find("button", "phase-enlarge");

export function setUpPhaseGestures() {
  setUpPointer();
  canvas.onkeydown = (event) => {
    const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
    if (!hasModifier && pressKey(event.key)) event.preventDefault();
  };
  find("button", "phase-in").onclick = () => zoomOrSay(1 / KEY_ZOOM);
  find("button", "phase-out").onclick = () => zoomOrSay(KEY_ZOOM);
  const fitting = find("button", "phase-fit");
  fitting.onclick = () => {
    fit();
    canvas.focus();
  };
  watch(
    () => state.view.window,
    () => {
      fitting.disabled = !state.view.window;
      tooltip.hidden = true;
      phase.notices.set("zoom", null);
    },
  );
  enlarge.onclick = () => setEnlarged(!isEnlarged());
  addEventListener("keydown", ({ key, defaultPrevented }) => {
    const isInDialog = document.querySelector("dialog[open], :popover-open");
    if (key === "Escape" && isEnlarged() && !defaultPrevented && !isInDialog) setEnlarged(false);
  });
}

function isEnlarged() {
  return figure.classList.contains("enlarged");
}

/** @param {boolean} isLarge It covers the parameter plane, and the other columns go on working. */
function setEnlarged(isLarge) {
  const centre = find("section", "plane");
  figure.classList.toggle("enlarged", isLarge);
  (isLarge ? centre : find("div", "phase-place")).append(figure);
  for (const child of centre.children) child.toggleAttribute("inert", isLarge && child !== figure);
  enlarge.textContent = isLarge ? "Close" : "Enlarge";
  enlarge.title = isLarge ? "Back to the parameter plane (Escape)" : "";
  (isLarge ? canvas : enlarge).focus();
}

function setUpPointer() {
  /** @type {{x: number, y: number, axes: Axis[], hasMoved: boolean} | undefined} */
  let press;
  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !chart.contains(event.offsetX, event.offsetY)) return;
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.clientX, y: event.clientY, axes: [chart.x, chart.y], hasMoved: false };
  };
  canvas.onpointermove = (event) => {
    if (!press) return showTooltip(event.offsetX, event.offsetY);
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    press.hasMoved ||= Math.hypot(dx, dy) > 4;
    if (press.hasMoved) pan([-dx / chart.box.width, dy / chart.box.height], press.axes);
  };
  canvas.onpointerup = canvas.onpointercancel = () => (press = undefined);
  canvas.onpointerleave = () => (tooltip.hidden = true);
  canvas.addEventListener("wheel", (event) => !press && turn(event), { passive: false });
}

/** @param {WheelEvent} event Until the small picture has been chosen, it scrolls the panel. */
function turn(event) {
  const isMeant = isEnlarged() || event.ctrlKey || document.activeElement === canvas;
  if (!isMeant || !chart.contains(event.offsetX, event.offsetY)) return;
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
  // A pinch on a touchpad comes as a slow wheel with Ctrl.
  const rate = event.ctrlKey ? 0.01 : 0.0025;
  const factor = Math.exp(Math.max(-1, Math.min(1, rate * pixels)));
  zoomOrSay(factor, chart.sharesAt(event.offsetX, event.offsetY));
}

/**
 * @param {number} factor
 * @param {number[]} [about]
 */
function zoomOrSay(factor, about) {
  if (zoom(factor, about)) return;
  phase.notices.set("zoom", `This is the ${factor < 1 ? "closest" : "widest"} window.`);
}

/**
 * @param {string} key
 * @returns {boolean} Whether it means anything here.
 */
function pressKey(key) {
  const shares = ARROWS[key]?.map((way) => KEY_PAN * way);
  if (shares && chosen.orbit) pan(shares, axesOf(chosen.orbit));
  else if (key === "+" || key === "=") zoomOrSay(1 / KEY_ZOOM);
  else if (key === "-" || key === "_") zoomOrSay(KEY_ZOOM);
  else if (key === "Home") fit();
  else return false;
  return true;
}

/**
 * @param {number} px
 * @param {number} py
 */
function showTooltip(px, py) {
  tooltip.hidden = !chart.contains(px, py) || chosen.isStale || chosen.isOutdated;
  if (tooltip.hidden) return;
  const shares = chart.sharesAt(px, py);
  const values = [chart.x, chart.y].map((axis, i) => {
    const value = valueAt(axis, shares[i]);
    return `${axis.name} = ${shown(value, digitsFor(value, grainAt(axis, shares[i])))}`;
  });
  const ofLayers = phase.layers.flatMap((layer) => layer.wordsAt?.(chart, px, py) ?? []);
  tooltip.textContent = [values.join(", "), ...new Set(ofLayers)].join("\n");
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const top = py + height + 16 > canvas.clientHeight ? py - height - 10 : py + 16;
  tooltip.style.left = `${Math.max(0, Math.min(px + 14, canvas.clientWidth - width))}px`;
  tooltip.style.top = `${Math.max(0, top)}px`;
}
