/** @file The time series at the chosen point, from the start. */

import { Chart, SERIES } from "../chart.js";
import { fade, find, keyEntry } from "../dom.js";
import { axisAround } from "../scale.js";
import { chosen } from "./orbit.js";

// In pixels. A wider chart shows more steps.
const STEP_WIDTH = 4;

const chart = new Chart(find("canvas", "series-canvas"), draw);

export function setUpSeries() {
  chosen.onChange.push(() => {
    fade(chart.canvas, chosen.isStale, chosen.isOutdated);
    chart.redraw();
  });
}

function draw() {
  if (!chosen.orbit) return;
  const { first, in_sight, names } = chosen.orbit;
  const series = first.map((values) =>
    values.slice(0, Math.floor(chart.canvas.clientWidth / STEP_WIDTH)),
  );
  const times = series[0].map((_, step) => step);
  const x = { name: "step", low: -0.5, high: Math.max(times.length, 10) - 0.5, log: false };
  const y = axisAround(
    names.length === 1 ? names[0] : "",
    ...series.map((values) => values.slice(0, in_sight)),
  );
  chart.frame(x, y, () => {
    series.forEach((values, i) => {
      chart.line(times, values, { colour: SERIES[i], width: 0.7 });
      chart.dots(times, values, { colour: SERIES[i], radius: 1.5 });
    });
  });
  const entries = names.map((label, i) => keyEntry({ label, colour: SERIES[i], shape: "line" }));
  find("div", "series-key").replaceChildren(...(names.length > 1 ? entries : []));
}
