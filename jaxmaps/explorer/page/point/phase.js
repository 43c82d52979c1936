/** @file The cobweb or the phase plane at the chosen point. */

import { Chart, GREY, INK, SERIES } from "../chart.js";
import { fade, find, keyEntry, make, Notices } from "../dom.js";
import { axisAround } from "../scale.js";
import { changeView, shownComponents, state, watch } from "../state.js";
import { chosen } from "./orbit.js";

/** @import { Axis, Numbers } from "../types.js" */
/** @import { Orbit } from "./orbit.js" */

/**
 * Something laid on the phase plane. It calls `phase.chart.redraw()` when it has changed.
 * @typedef {object} Layer
 * @property {(chart: Chart) => void} [under] Draws beneath the orbit.
 * @property {(chart: Chart) => void} [over]
 * @property {() => Axis[] | undefined} [axes] The ranges that it wants, in place of the orbit's.
 */

// Of the transient, and of the attractor.
const COBWEB_STEPS = [60, 64];
// An attractor with no more points than this is a cycle, and has large dots.
const FEW_POINTS = 64;
const TRANSIENT = "#8fbbd9";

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
  const key = { start: SERIES[0], transient: TRANSIENT, "in the end": SERIES[1] };
  const entries = Object.entries(key).map(([label, colour]) =>
    keyEntry({ label, colour, shape: "dot" }),
  );
  find("div", "phase-key").append(...entries);
  setUpComponents();
}

function setUpComponents() {
  const place = find("span", "components");
  const lists = ["across", "up"].map((way) => make("select", { ariaLabel: `Component ${way}` }));
  place.append(lists[1], "against", lists[0]);
  for (const list of lists) {
    list.onchange = () =>
      changeView({ components: lists.map((one) => one.selectedIndex), heights: null });
  }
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
  const [x, y] = layers.map((layer) => layer.axes?.()).find(Boolean) ?? axesOf(orbit);
  chart.frame(x, y, () => {
    for (const layer of layers) layer.under?.(chart);
    if (orbit.graph) drawCobweb(chart, orbit, orbit.graph);
    else drawPoints(chart, orbit);
    for (const layer of layers) layer.over?.(chart);
  });
  chart.canvas.dataset.current = String(!chosen.isStale);
}

/**
 * The ranges that suit an orbit.
 * @param {Orbit} orbit
 * @returns {Axis[]}
 */
export function axesOf({ names, turns, first, last, graph }) {
  const axes = names.map((name, i) => {
    if (graph) return { name, low: graph[0][0], high: graph[0][graph[0].length - 1], log: false };
    const axis = axisAround(name, withoutRunaway(first[i], !last[i].length), last[i]);
    const isWholeTurn = turns[i] > 0 && axis.high - axis.low > turns[i];
    const room = isWholeTurn ? 0.05 * (axis.high - axis.low) : 0;
    return { ...axis, low: axis.low + room, high: axis.high - room };
  });
  return names.length === 1 ? [axes[0], { ...axes[0], name: `next ${names[0]}` }] : axes;
}

/**
 * The last steps of an orbit that overflows would dwarf all the rest.
 * @param {Float64Array} values
 * @param {boolean} hasFailed
 */
export function withoutRunaway(values, hasFailed) {
  const usual = 1000 * Math.max(1, ...values.slice(0, 3).filter(Number.isFinite).map(Math.abs));
  const hasOverflowed = hasFailed && !values.every(Number.isFinite);
  return hasOverflowed ? values.filter((value) => Math.abs(value) <= usual) : values;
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
  chart.line(...staircase(settled), { colour: SERIES[1], width: 1.1 });
  chart.dots(settled.slice(0, -1), settled.slice(1), { colour: SERIES[1], radius: 2 });
  chart.dots([first[0]], [first[0]], { colour: SERIES[0], radius: 3, outlined: true });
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
  const pixels = new Map(
    Array.from(end[0], (x, i) => [
      `${Math.round(chart.px(x))} ${Math.round(chart.py(end[1][i]))}`,
      i,
    ]),
  );
  if (pixels.size <= FEW_POINTS) {
    const [xs, ys] = end.map((values) => [...pixels.values()].map((i) => values[i]));
    chart.dots(xs, ys, { colour: SERIES[1], radius: 3, outlined: true });
  } else {
    chart.dots(end[0], end[1], { colour: SERIES[1], radius: 0.7 });
  }
  chart.dots(beginning[0].slice(0, 1), beginning[1].slice(0, 1), {
    colour: SERIES[0],
    radius: 3,
    outlined: true,
  });
}
