/** @file The cobweb or the phase plane at the chosen point. */

import { Chart, GREY, INK, SERIES } from "../chart.js";
import { fade, find, keyEntry, make, Notices } from "../dom.js";
import { changeView, shownComponents, state, watch } from "../state.js";
import { chosen } from "./orbit.js";
import { axesOf } from "./window.js";

/** @import { Numbers } from "../types.js" */
/** @import { Orbit } from "./orbit.js" */

/**
 * Something laid on the phase plane. It calls `phase.chart.redraw()` when it has changed.
 * @typedef {object} Layer
 * @property {(chart: Chart) => void} [under] Draws beneath the orbit.
 * @property {(chart: Chart) => void} [over]
 * @property {(chart: Chart) => void} [marks] Draws last, and may overlap the axes.
 * @property {(chart: Chart, px: number, py: number) => string[]} [wordsAt] For the tooltip.
 */

// Of the transient, and of the attractor.
const COBWEB_STEPS = [60, 64];
// An attractor with no more points than this is a cycle, and has large dots.
const FEW_POINTS = 64;
// Translucent, so that it shows on a basin of any colour.
const TRANSIENT = "rgb(60 72 90 / 38%)";
// As in the library's figures, blue is left to the attractor.
const END = SERIES[0];
// No attractor has this colour.
const START = INK;

export const phase = {
  chart: new Chart(find("canvas", "phase-canvas"), draw),
  notices: new Notices(find("div", "phase-notices")),
  /** @type {Layer[]} */
  layers: [],
};

export function setUpPhase() {
  chosen.onChange.push(() => {
    const { obstacles, components } = state.description;
    const isScalar = components.length === 1;
    const title = isScalar
      ? obstacles.cobweb
        ? "Each value against the last"
        : "Cobweb"
      : "Phase plane";
    find("span", "phase-title").textContent = title;
    fade(phase.chart.canvas, chosen.isStale, chosen.isOutdated);
    phase.notices.set("cobweb", isScalar ? obstacles.cobweb : null);
    phase.notices.set("orbit", chosen.problem, "problem");
    phase.chart.redraw();
  });
  const key = { start: START, transient: TRANSIENT, "in the end": END };
  const entries = Object.entries(key).map(([label, colour]) =>
    keyEntry({ label, colour, shape: "dot" }),
  );
  find("div", "phase-key").append(...entries);
  setUpComponents();
  watch(
    () => [state.view.window, state.view.overlays],
    () => phase.chart.redraw(),
  );
}

function setUpComponents() {
  const place = find("span", "components");
  const lists = ["across", "up"].map((way) => make("select", { ariaLabel: `Component ${way}` }));
  place.append(lists[1], "against", lists[0]);
  lists.forEach((list, i) => {
    list.onchange = () => {
      const before = shownComponents();
      // Choosing the other axis's component swaps the two.
      const isTaken = list.selectedIndex === before[1 - i];
      const components = isTaken ? before.reverse() : lists.map((one) => one.selectedIndex);
      changeView({ components, heights: null, window: null });
    };
  });
  watch(
    () => [state.description.components, state.view.components],
    () => {
      const { components } = state.description;
      place.hidden = components.length < 3;
      shownComponents().forEach((component, i) => {
        lists[i].replaceChildren(...components.map((name) => make("option", {}, name)));
        lists[i].selectedIndex = component;
      });
    },
  );
}

function draw() {
  const { chart, layers } = phase;
  const { orbit } = chosen;
  if (!orbit) return;
  const [x, y] = axesOf(orbit);
  chart.frame(x, y, () => {
    for (const layer of layers) layer.under?.(chart);
    if (orbit.graph) drawCobweb(chart, orbit, orbit.graph);
    else drawPoints(chart, orbit);
    for (const layer of layers) layer.over?.(chart);
  });
  for (const layer of layers) layer.marks?.(chart);
  const [xs, ys = orbit.graph ? xs : xs.slice(1)] = orbit.first;
  chart.dots([xs[0]], [ys[0]], { colour: START, radius: 3, outlined: true });
  chart.canvas.dataset.current = String(!chosen.isStale);
}

/**
 * @param {Chart} chart
 * @param {Orbit} orbit
 * @param {Float64Array[]} graph
 */
function drawCobweb(chart, { first: [first], last: [last], turns: [turn] }, [xs, ys]) {
  const ends = [chart.x.low, chart.x.high];
  chart.line(ends, ends, { colour: GREY, width: 1 });
  // Where an angle wraps, the graph is broken.
  const broken = ys.map((y, i) => (turn && Math.abs(y - ys[i - 1]) > turn / 2 ? NaN : y));
  chart.line(xs, broken, { colour: INK, width: 1.5 });
  chart.line(...staircase(first.slice(0, COBWEB_STEPS[0])), { colour: TRANSIENT, width: 1 });
  const settled = last.slice(0, COBWEB_STEPS[1] + 1);
  chart.line(...staircase(settled), { colour: END, width: 1.1 });
  chart.dots(settled.slice(0, -1), settled.slice(1), { colour: END, radius: 2 });
}

/**
 * @param {Float64Array} values
 * @returns {[Numbers, Numbers]}
 */
function staircase(values) {
  const twice = [...values].flatMap((value) => [value, value]);
  return [twice.slice(0, -1), twice.slice(1)];
}

/**
 * @param {Chart} chart
 * @param {Orbit} orbit
 */
function drawPoints(chart, { first, last }) {
  const [beginning, end] = [first, last].map(([xs, ys]) =>
    ys ? [xs, ys] : [xs.slice(0, -1), xs.slice(1)],
  );
  chart.dots(beginning[0], beginning[1], { colour: TRANSIENT, radius: 1.5 });
  drawAttractor(chart, end[0], end[1], END);
}

/**
 * @param {Chart} chart
 * @param {Float64Array} xs
 * @param {Float64Array} ys
 * @param {string} colour
 */
export function drawAttractor(chart, xs, ys, colour) {
  const pixels = new Map(
    Array.from(xs, (x, i) => [`${Math.round(chart.px(x))} ${Math.round(chart.py(ys[i]))}`, i]),
  );
  if (pixels.size > FEW_POINTS) return chart.dots(xs, ys, { colour, radius: 0.7 });
  const distinct = [xs, ys].map((values) => [...pixels.values()].map((i) => values[i]));
  chart.dots(distinct[0], distinct[1], { colour, radius: 3, outlined: true });
}
