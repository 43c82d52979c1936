/** @file Drawing an overlay, and saying what of it lies at a place. */

import { shown } from "../numbers.js";
import { shareOf, valueAt } from "../scale.js";
import { drawAttractor } from "./phase.js";
import { complexNumbers } from "./summary.js";

/** @import { Chart } from "../chart.js" */

/** @typedef {{name: string, share: number, colour: string, points: Float64Array[]}} Outcome */

/**
 * @typedef {object} Basins
 * @property {Uint8Array} labels The outcome of each start, in rows from the bottom.
 * @property {number} across
 * @property {number[][]} window
 * @property {Outcome[]} outcomes
 */

/**
 * @typedef {object} Cycle
 * @property {Float64Array[]} points
 * @property {string} stability
 * @property {string} colour
 * @property {Float64Array[]} multipliers Their real and imaginary parts.
 */

/**
 * A critical curve says whether it `is_dashed`, and has its name written on it.
 * @typedef {{name: string, colour: string, points: Float64Array[], is_dashed?: boolean}} Line
 */

/**
 * The parts that tasks/overlay.py has sent, together.
 * @typedef {object} Drawing
 * @property {Basins} [basins]
 * @property {Cycle[]} cycles
 * @property {Line[]} lines
 * @property {{name: string, point: Float64Array}[]} regions
 * @property {Float64Array[]} places Each critical point of a scalar map, and its images.
 * @property {string[]} notes
 * @property {string[]} cautions
 */

// How much of an attractor's colour its basin has.
export const TINT = 0.4;
// In pixels: the height of a scalar map's basins, and how near the pointer must be to a point.
const BAND = 14;
const REACH = 8;
// In pixels. A wider chart names more regions, of which the widest come first.
const WIDTH_FOR_A_NAME = 60;

/** @type {WeakMap<Basins, OffscreenCanvas>} */
const images = new WeakMap();

/** @param {Partial<Drawing>[]} parts */
export function together(parts) {
  const lists = /** @type {const} */ ([
    "cycles",
    "lines",
    "regions",
    "places",
    "notes",
    "cautions",
  ]);
  const joined = lists.map((name) => [name, parts.map((part) => part[name] ?? []).flat()]);
  const basins = parts.find((part) => part.basins)?.basins;
  return /** @type {Drawing} */ ({ ...Object.fromEntries(joined), basins });
}

/**
 * @param {Chart} chart
 * @param {Drawing} drawing
 */
export function drawUnder(chart, { basins }) {
  if (!basins) return;
  const [x, y] = basins.window.map(([low, high]) => ({ low, high }));
  const band = { low: chart.y.low, high: valueAt(chart.y, BAND / chart.box.height) };
  chart.context.globalAlpha = TINT;
  chart.image(imageOf(basins), x, isOnLine(basins) ? band : y);
  chart.context.globalAlpha = 1;
}

/**
 * @param {Chart} chart
 * @param {Drawing} drawing
 */
export function drawOver(chart, { basins, lines }) {
  for (const { points, colour } of basins?.outcomes ?? []) {
    const middle = valueAt(chart.y, BAND / 2 / chart.box.height);
    drawAttractor(chart, points[0], points[1] ?? points[0].map(() => middle), colour);
  }
  for (const { points, colour, is_dashed } of lines) {
    const width = is_dashed === undefined ? 1 : 1.4;
    chart.line(points[0], points[1], { colour, width, dash: is_dashed ? [6, 3] : [] });
  }
}

/**
 * What no line may cover.
 * @param {Chart} chart
 * @param {Drawing} drawing
 */
export function drawMarks(chart, { cycles, lines, regions, places }) {
  const count = cycles.reduce((sum, one) => sum + one.points[0].length, 0);
  const radius = Math.max(2.5, Math.min(4.5, 9 * count ** -0.25));
  for (const cycle of cycles) {
    for (const [px, py] of inSight(chart, cycle.points)) mark(chart.context, cycle, px, py, radius);
  }
  const named = regions.filter(({ point }) =>
    chart.contains(chart.px(point[0]), chart.py(point[1])),
  );
  for (const { name, point } of named.slice(0, chart.box.width / WIDTH_FOR_A_NAME)) {
    chart.label(name, chart.px(point[0]), chart.py(point[1]));
  }
  const taken = named.map(({ point }) => [chart.px(point[0]), chart.py(point[1])]);
  lines.forEach(({ name, points, is_dashed }, rank) => {
    if (is_dashed === undefined) return;
    if (places.length) {
      const px = places.map((one) => chart.px(one[rank])).find((x) => chart.contains(x, 20));
      if (px !== undefined) chart.label(name.split(" ").pop() ?? "", px, 18 + 13 * rank);
      return;
    }
    const free = inSight(chart, points, 0.45).filter(([px, py]) =>
      taken.every(([x, y]) => Math.abs(x - px) > 60 || Math.abs(y - py) > 14),
    );
    const place = free[Math.floor(0.7 * free.length)];
    if (!place) return;
    chart.label(name, place[0], place[1]);
    taken.push(place);
  });
}

/**
 * A point of a cycle, with the shape that the library's figures give to its stability.
 * @param {CanvasRenderingContext2D} context
 * @param {Cycle} cycle
 * @param {number} x
 * @param {number} y
 * @param {number} r
 */
export function mark(context, { stability, colour }, x, y, r) {
  const shapes = /** @type {Record<string, string>} */ ({
    saddle: `M${x - r},${y - r} l${2 * r},${2 * r} m0,${-2 * r} l${-2 * r},${2 * r}`,
    neutral: `M${x - r},${y} l${r},${r} l${r},${-r} l${-r},${-r} z`,
    "stability unknown": `M${x - 0.7 * r},${y - 0.7 * r} h${1.4 * r} v${1.4 * r} h${-1.4 * r} z`,
  });
  const path = new Path2D(shapes[stability]);
  if (!shapes[stability]) path.arc(x, y, 0.9 * r, 0, 2 * Math.PI);
  const width = stability === "saddle" ? 0.55 * r : 1.5;
  Object.assign(context, { strokeStyle: "white", lineWidth: width + 2 }).stroke(path);
  Object.assign(context, { fillStyle: stability === "repelling" ? "white" : colour }).fill(path);
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke(path);
}

/** @param {Cycle} cycle */
export function inWords({ points, stability, multipliers }) {
  const period = points[0].length;
  const values = complexNumbers(multipliers).join(", ");
  const title = `${period === 1 ? "Fixed point" : `Period ${period}`}, ${stability}`;
  return [title, `multiplier${multipliers[0].length > 1 ? "s" : ""} ${values}`];
}

/**
 * @param {Chart} chart
 * @param {Drawing} drawing
 * @param {number} px
 * @param {number} py
 */
export function wordsAt(chart, { basins, cycles, lines, places }, px, py) {
  const words = cycles
    .filter(({ points }) =>
      inSight(chart, points).some(([x, y]) => Math.hypot(x - px, y - py) < REACH),
    )
    .map((cycle) => inWords(cycle).join(": "));
  for (const place of places) {
    place.forEach((value, rank) => {
      if (Math.abs(chart.px(value) - px) < 4) words.push(`${lines[rank].name} = ${shown(value)}`);
    });
  }
  const outcome = basins && outcomeAt(chart, basins, px, py);
  return outcome ? [...words, `Outcome from here: ${outcome.name}`] : words;
}

/**
 * @param {Chart} chart
 * @param {Basins} basins
 * @param {number} px
 * @param {number} py
 */
function outcomeAt(chart, basins, px, py) {
  const { labels, across, window, outcomes } = basins;
  const [column, row] = chart.sharesAt(px, py).map((share, i) => {
    const [low, high] = window[i];
    const value = valueAt([chart.x, chart.y][i], share);
    return Math.floor(across * shareOf({ name: "", low, high, log: false }, value));
  });
  if (column < 0 || column >= across) return undefined;
  return outcomes[labels[column + (isOnLine(basins) ? 0 : across * row)]];
}

/** @param {Basins} basins */
function isOnLine({ labels, across }) {
  return labels.length === across;
}

/**
 * @param {Chart} chart
 * @param {Float64Array[]} points
 * @param {number} [reach] From the middle, as a share. A point on the edge may be rounded past it.
 */
function inSight(chart, [xs, ys], reach = 0.501) {
  const places = Array.from(xs, (x, i) => [chart.px(x), chart.py(ys[i])]);
  return places.filter(([px, py]) =>
    chart.sharesAt(px, py).every((share) => Math.abs(share - 0.5) <= reach),
  );
}

/** @param {Basins} basins */
function imageOf(basins) {
  const known = images.get(basins);
  if (known) return known;
  const { labels, across, outcomes } = basins;
  const rows = labels.length / across;
  const pixels = new ImageData(across, rows);
  const levels = outcomes.map(({ colour }) => [
    ...[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)),
    255,
  ]);
  labels.forEach((label, i) => {
    const row = rows - 1 - Math.floor(i / across);
    pixels.data.set(levels[label], 4 * (row * across + (i % across)));
  });
  const image = new OffscreenCanvas(across, rows);
  image.getContext("2d")?.putImageData(pixels, 0, 0);
  images.set(basins, image);
  return image;
}
