/** @file The counts as they were read, and the fan of a forecast. */

import { Chart, INK, SERIES } from "../chart.js";
import { keyEntry, make } from "../dom.js";
import { axisAround } from "../scale.js";

/** @import { Axis, KeyEntry } from "../types.js" */
/** @import { Forecast, Series } from "./types.js" */

// The quantiles between which each band lies, from the widest.
const BANDS = [
  { label: "95% of futures", ends: ["0.025", "0.975"], colour: "#ddf0fb" },
  { label: "80%", ends: ["0.1", "0.9"], colour: "#b1dcf5" },
  { label: "50%", ends: ["0.25", "0.75"], colour: "#7cc4ee" },
];
// A random walk spreads without limit, and would flatten the counts. The view stops this far out.
const FURTHEST = 30;

/**
 * @param {string} label
 * @param {() => void} draw
 */
function figure(label, draw) {
  const canvas = make("canvas", { role: "img", ariaLabel: label });
  const key = make("div", { className: "key", role: "list", ariaLabel: `Key: ${label}` });
  return { element: make("div", {}, canvas, key), key, chart: new Chart(canvas, draw) };
}

export class SeriesChart {
  /** @type {Series | undefined} */
  #series;
  #figure = figure("The counts as they were read", () => this.#draw());
  element = this.#figure.element;

  /** @param {Series | undefined} series */
  show(series) {
    if (series === this.#series) return;
    this.#series = series;
    const labels = series?.labels.slice(0, SERIES.length) ?? [];
    const entries = labels.map((label, i) => keyEntry({ label, colour: SERIES[i], shape: "line" }));
    this.#figure.key.replaceChildren(...entries);
    this.#figure.chart.redraw();
  }

  #draw() {
    if (!this.#series) return;
    const { name, time_name, labels, times, values, is_replicated } = this.#series;
    const { chart } = this.#figure;
    const y = axisAround(labels.length ? "" : name, [0], ...values);
    chart.frame(axisAround(time_name, times), y, () => {
      values.forEach((column, i) => {
        const colour = SERIES[is_replicated ? 0 : i % SERIES.length];
        if (!is_replicated) chart.line(times, column, { colour, width: 0.7 });
        chart.dots(times, column, { colour, radius: times.length > 150 ? 1 : 1.6 });
      });
    });
  }
}

export class FanChart {
  /** @type {Forecast | undefined} */
  #forecast;
  #figure = figure("The counts and their forecast", () => this.#draw());
  element = this.#figure.element;

  constructor() {
    this.element.className = "fan";
    /** @type {KeyEntry[]} */
    const entries = [
      { label: "median", colour: SERIES[0], shape: "line" },
      ...BANDS,
      { label: "threshold", colour: SERIES[1], shape: "line" },
    ];
    this.#figure.key.append(...entries.map(keyEntry));
  }

  /** @param {Forecast} forecast */
  show(forecast) {
    this.#forecast = forecast;
    this.#figure.chart.redraw();
  }

  #draw() {
    if (!this.#forecast) return;
    const { time_name, history, times, quantiles, threshold } = this.#forecast;
    const { chart } = this.#figure;
    const { context } = chart;
    const x = { ...axisAround(time_name, history[0], times), high: times[times.length - 1] };
    const y = heights(this.#forecast);
    const inView = (/** @type {number} */ value) => Math.min(Math.max(value, y.low), y.high);
    chart.frame(x, y, () => {
      for (const { ends, colour } of BANDS) {
        const [lower, upper] = ends.map((share) =>
          Array.from(times, (time, i) => [chart.px(time), chart.py(inView(quantiles[share][i]))]),
        );
        context.beginPath();
        for (const [px, py] of [...lower, ...upper.reverse()]) context.lineTo(px, py);
        context.fillStyle = colour;
        context.fill();
      }
      chart.line(times, quantiles["0.5"].map(inView), { colour: SERIES[0] });
      chart.line([x.low, x.high], [threshold, threshold], { colour: SERIES[1], dash: [5, 3] });
      chart.line(history[0], history[1], { colour: INK, width: 0.4 });
      chart.dots(history[0], history[1].map(inView), { colour: INK, radius: 1.3 });
    });
  }
}

/**
 * The counts and the threshold, and as much of the future as leaves them legible.
 * @param {Forecast} forecast
 * @returns {Axis}
 */
function heights({ name, history, quantiles, threshold }) {
  const marked = [...history[1], quantiles["0.5"][0], threshold].filter(Number.isFinite);
  const log = threshold > 0 && marked.every((value) => value >= 0);
  const scaled = (/** @type {number} */ value) => (log ? Math.log(value) : value);
  const { low, high } = axisAround(name, marked.map(scaled));
  const reach = log ? Math.log(FURTHEST) : 2 * (high - low);
  const near = [...quantiles["0.025"], ...quantiles["0.975"]].map((value) =>
    Math.min(Math.max(scaled(value), low - reach), high + reach),
  );
  const axis = axisAround(name, [low, high], near);
  return log ? { name, low: Math.exp(axis.low), high: Math.exp(axis.high), log } : axis;
}
