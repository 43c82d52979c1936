/** @file Drawing boundaries, branches and special points on the plane. */

import { GREY, INK } from "../chart.js";
import { digitsFor, shown } from "../numbers.js";
import { grainAt, shareOf } from "../scale.js";
import { state } from "../state.js";
import { searches } from "./searches.js";
import { distanceTo, isExact, traced } from "./traced.js";

/** @import { Chart, Stroke } from "../chart.js" */
/** @import { KeyEntry } from "../types.js" */
/** @import { Line, Point, Words } from "./searches.js" */

// In pixels: how near a line or a point the pointer must be.
const NEAR = 6;
const DASH = [5, 4];
// The dark blue of a branch tells it from the orbit diagram's own dots.
const BRANCH = "#0b3060";

/** @type {import("./plane.js").Layer} */
export const curves = {
  draw(chart) {
    const { lines, points } = traced();
    const longestFirst = lines.toSorted((a, b) => b.period - a.period);
    drawRanges(chart);
    for (const style of ["faint", "dashed", "solid"]) {
      for (const line of longestFirst) {
        const run = line.runs[style];
        if (run) chart.line(run[0], run[1], strokeOf(line, style));
      }
    }
    for (const point of points.toReversed()) drawPoint(chart, point);
  },

  key() {
    const { lines, points } = traced();
    /** @type {KeyEntry[]} */
    const entries = [];
    for (const line of lines) {
      const [label, colour] = [line.kind === "cycle" ? "stable" : line.name, colourOf(line)];
      if (line.runs.solid) entries.push({ label, colour, shape: "line" });
      if (line.runs.dashed)
        entries.push({ label: "unstable", colour: dashes(colour), shape: "line" });
    }
    for (const point of isDiagram() ? points : []) {
      entries.push({
        label: point.name,
        colour: colourOf(point),
        shape: point.ys.length ? "dot" : "line",
      });
    }
    return [...new Map(entries.map((entry) => [entry.label, entry])).values()];
  },

  wordsAt(chart, px, py) {
    const point = pointAt(chart, px, py);
    if (point) return `${capitalised(point.title)} at ${placeOf(point)}. ${point.meaning}`;
    const { line, style } = lineAt(chart, px, py) ?? {};
    if (line?.kind === "cycle") return `${style === "solid" ? "Stable" : "Unstable"} ${line.title}`;
    return line && `${capitalised(line.title)}. ${line.meaning}`;
  },
};

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {Point} point */
export function placeOf({ x, ys }) {
  const words = state.view.axes.map((axis, i) => {
    const value = i ? ys[0] : x;
    const grain = grainAt(axis, shareOf(axis, value));
    // Rounding leaves a trace where the value is zero.
    const clean = Math.abs(value) < 1e-6 * grain ? 0 : value;
    return `${axis.name} = ${shown(clean, Math.max(6, digitsFor(clean, grain)))}`;
  });
  return words.join(", ");
}

/**
 * Whether a boundary is drawn in full at a place already.
 * @param {Chart} chart
 * @param {number} px
 * @param {number} py
 */
export function isDrawnAt(chart, px, py) {
  if (!isDiagram()) return lineAt(chart, px, py)?.style === "solid";
  return traced().points.some(({ x }) => Math.abs(chart.px(x) - px) <= NEAR);
}

function isDiagram() {
  return state.view.axes.length === 1;
}

/** @param {Words} shape */
function colourOf({ kind }) {
  return kind === "cycle" ? BRANCH : state.opening.key.boundaries[kind];
}

/** @param {string} colour */
function dashes(colour) {
  return `repeating-linear-gradient(90deg, ${colour} 0 4px, transparent 4px 6px)`;
}

/**
 * @param {Line} line
 * @param {string} style
 * @returns {Stroke}
 */
function strokeOf(line, style) {
  const colour = colourOf(line);
  if (style === "faint") return { colour: `${colour}70`, width: 0.6 };
  if (style === "dashed") return { colour, width: 1, dash: DASH };
  return { colour, width: Math.max(2.2 / line.period ** 0.5, 1), outlined: true };
}

/**
 * Where a search for all boundaries ends, if that is in sight.
 * @param {Chart} chart
 */
function drawRanges(chart) {
  for (const found of searches.found.filter((one) => !one.search.near && isExact(one))) {
    const [x, y = chart.y] = found.search.axes;
    const stroke = { colour: GREY, width: 1, dash: [2, 3], outlined: true };
    for (const end of [x.low, x.high]) {
      if (chart.x.low < end && end < chart.x.high)
        chart.line([end, end], [Math.max(y.low, chart.y.low), y.high], stroke);
    }
    for (const end of [y.low, y.high]) {
      if (chart.y.low < end && end < chart.y.high)
        chart.line([Math.max(x.low, chart.x.low), x.high], [end, end], stroke);
    }
  }
}

/**
 * @param {Chart} chart
 * @param {Point} point
 */
function drawPoint(chart, point) {
  const { x, ys, period, is_named } = point;
  const xs = ys.map(() => x);
  if (isDiagram()) {
    const colour = colourOf(point);
    const width = Math.max(1.8 / period ** 0.5, 0.7);
    if (!ys.length)
      chart.line([x, x], [chart.y.low, chart.y.high], { colour, width, outlined: true });
    const radius = is_named ? Math.max(4.5 / period ** 0.35, 2.5) : 1.6;
    chart.dots(xs, ys, { colour, radius, outlined: is_named });
    return;
  }
  chart.dots(xs, ys, { colour: INK, radius: is_named ? 4.5 : 3.5, outlined: true });
  chart.dots(xs, ys, { colour: "white", radius: is_named ? 3 : 2.2 });
  const [px, py] = [chart.px(x), chart.py(ys[0])];
  if (is_named && chart.contains(px, py))
    chart.label(point.name, px, Math.max(py - 9, chart.box.top + 8));
}

/**
 * @param {Chart} chart
 * @param {number} px
 * @param {number} py
 */
function pointAt(chart, px, py) {
  const distance = (/** @type {Point} */ { x, ys }) =>
    Math.hypot(
      chart.px(x) - px,
      ys.length && Math.min(...ys.map((y) => Math.abs(chart.py(y) - py))),
    );
  const near = traced().points.filter((point) => distance(point) <= NEAR);
  return near.sort((a, b) => distance(a) - distance(b)).at(0);
}

/**
 * A solid line has the advantage of a few pixels over the others.
 * @param {Chart} chart
 * @param {number} px
 * @param {number} py
 */
function lineAt(chart, px, py) {
  let [least, nearest] = [NEAR, /** @type {{line: Line, style: string} | undefined} */ (undefined)];
  for (const line of traced().lines) {
    for (const [style, run] of Object.entries(line.runs)) {
      const pixels = distanceTo(
        run,
        [px, py],
        (x) => chart.px(x),
        (y) => chart.py(y),
      );
      const distance = pixels + (style === "solid" ? 0 : NEAR / 3);
      if (distance < least) [least, nearest] = [distance, { line, style }];
    }
  }
  return nearest;
}
