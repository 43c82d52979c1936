/** @file What the pointer, the keys and the buttons do to the phase plane. */

import { find } from "../dom.js";
import { KEY_ZOOM, setUpNavigation } from "../navigation.js";
import { state, watch } from "../state.js";
import { chosen } from "./orbit.js";
import { phase } from "./phase.js";
import { axesOf, fit, show, zoom } from "./window.js";

const MIDDLE = [0.5, 0.5];

const { chart } = phase;
const { canvas } = chart;
const figure = find("div", "phase");
const tooltip = find("div", "phase-tooltip");
const enlarge = find("button", "phase-enlarge");

export function setUpPhaseGestures() {
  setUpNavigation(chart, tooltip, {
    axes: () => (chosen.orbit ? axesOf(chosen.orbit) : []),
    show,
    zoom: zoomOrSay,
    centre: () => MIDDLE,
    pressKey,
    wordsAt,
    // Until the small picture has been chosen, the wheel scrolls the panel.
    isScrolling: ({ ctrlKey }) => !(isEnlarged() || ctrlKey || document.activeElement === canvas),
  });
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

/**
 * @param {number} factor
 * @param {number[]} [about]
 */
function zoomOrSay(factor, about = MIDDLE) {
  if (zoom(factor, about)) return;
  phase.notices.set("zoom", `This is the ${factor < 1 ? "closest" : "widest"} window.`);
}

/** @param {KeyboardEvent} event */
function pressKey({ key }) {
  if (key === "Home") fit();
  return key === "Home";
}

/**
 * @param {number} px
 * @param {number} py
 */
function wordsAt(px, py) {
  if (chosen.isStale || chosen.isOutdated) return undefined;
  return phase.layers.flatMap((layer) => layer.wordsAt?.(chart, px, py) ?? []);
}
