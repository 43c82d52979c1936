/** @file The fit and the bootstrap's estimates on the plane. */

import { record } from "../address.js";
import { INK } from "../chart.js";
import { button } from "../dom.js";
import { shown } from "../numbers.js";
import { faultOf } from "../plane/moves.js";
import { plane } from "../plane/plane.js";
import { partOf, shareOf } from "../scale.js";
import { changeView, state, valueOf, watch } from "../state.js";

/** @import { Chart } from "../chart.js" */
/** @import { Axis, KeyEntry, Numbers } from "../types.js" */
/** @import { Result } from "./types.js" */

const REFIT = "rgb(28 36 48 / 55%)";
const HALO = "rgb(255 255 255 / 55%)";
const BAND = "rgb(28 36 48 / 14%)";
const BEST = "#f0e442";
// The sliders show so many digits of an estimate.
const DIGITS = 6;
// Of an axis: the room left round the estimates, and the foot and top of their rug.
const [MARGIN, RUG] = [0.08, [0.03, 0.055]];
// Of an axis. Refits that span less would be hidden by the mark of the chosen point.
const NARROWEST = 0.12;
const MOST_NAMED = 4;

/** @param {() => Result | undefined} latest */
export function setUpCloud(latest) {
  plane.layers.push({ draw, key });
  watch(
    () => [state.estimates?.fitted, Object.keys(state.estimates?.refits ?? {}), state.view],
    () => {
      const result = state.estimates && latest();
      const back = button("Go to the fit", () => result && moveToFit(result), "quiet");
      plane.notices.set("held", result && differences(result), "note", back);
      plane.notices.set("unfitted", result && unfitted(result));
      plane.redraw();
    },
  );
}

/**
 * Puts the sliders at the fit and brings its refits into view, as one step of the history.
 * @param {Result} result
 */
export function moveToFit({ fit, refits }) {
  const { view } = state;
  const values = Object.entries(fit.values).map(([name, value]) => [
    name,
    Object.hasOwn(fit.fitted, name) ? Number(value.toPrecision(DIGITS)) : value,
  ]);
  record();
  changeView({
    params: { ...view.params, ...Object.fromEntries(values) },
    start: fit.start,
    axes: view.axes.map((axis) => holding(axis, fit.values[axis.name], refits?.values[axis.name])),
    heights: null,
  });
  record();
}

/**
 * The axis, made wider or narrower if need be. A few wild refits must not squeeze the rest into a corner.
 * @param {Axis} axis
 * @param {number | undefined} value
 * @param {Numbers} [refits]
 */
function holding(axis, value, refits = []) {
  if (value === undefined) return axis;
  const [least, low, high, most] = quantiles(refits, [0.025, 0.25, 0.75, 0.975]);
  const reach = 2 * (high - low);
  const wanted = [value, Math.max(least, low - reach), Math.min(most, high + reach)];
  const own = { ...axis, log: axis.log && value > 0 };
  const shares = wanted.map((one) => shareOf(own, one)).filter(Number.isFinite);
  const [first, last] = [Math.min(...shares), Math.max(...shares)];
  if (first >= 0 && last <= 1 && last > first && last - first < NARROWEST) {
    const width = (last - first) / NARROWEST;
    const start = Math.min(Math.max((first + last - width) / 2, 0), 1 - width);
    const closer = partOf(own, start, start + width);
    return faultOf(closer, true) ? axis : closer;
  }
  const [from, to] = [Math.min(0, ...shares), Math.max(1, ...shares)];
  const room = MARGIN * (to - from);
  const wider = partOf(own, from < 0 ? from - room : 0, to > 1 ? to + room : 1);
  // What is positive in the axis and in the refits may mean nothing below zero.
  if (own.low >= 0 && !(Math.min(...wanted.filter(Number.isFinite)) < 0)) {
    wider.low = Math.max(wider.low, 0);
  }
  const found = {
    ...wider,
    low: from < 0 ? wider.low : own.low,
    high: to > 1 ? wider.high : own.high,
  };
  return faultOf(found, true) ? axis : found;
}

/**
 * @param {Numbers} values
 * @param {number[]} shares
 */
function quantiles(values, shares) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return shares.map((share) => {
    const place = share * (sorted.length - 1);
    return sorted[share < 0.5 ? Math.floor(place) : Math.ceil(place)] ?? NaN;
  });
}

/** @param {Result} result */
function differences({ fit }) {
  const { view, description } = state;
  const differing = description.parameters
    .map(({ name }) => name)
    .filter((name) => !view.axes.some((axis) => axis.name === name))
    .filter((name) => Math.abs(valueOf(name) / fit.values[name] - 1) > 10 ** (1 - DIGITS));
  if (!differing.length || !view.axes.length) return undefined;
  const each = differing
    .slice(0, MOST_NAMED)
    .map(
      (name) =>
        `${name} is ${shown(valueOf(name), DIGITS)}, not ${shown(fit.values[name], DIGITS)}`,
    );
  const others = differing.length > MOST_NAMED ? "; and others" : "";
  return `These are not the colours of the fitted map: ${each.join("; ")}${others}.`;
}

/** @param {Result} result */
function unfitted({ fit }) {
  const names = state.view.axes.map(({ name }) => name);
  const held = names.filter((name) => !Object.hasOwn(fit.fitted, name));
  if (!held.length) return undefined;
  if (held.length === names.length) return "No axis was fitted, so the refits are not shown.";
  return `${held[0]} was not fitted, so the refits are drawn at ${held[0]} = ${shown(valueOf(held[0]))}.`;
}

/** Along each axis. One that was not fitted has its slider's value. */
function places() {
  const { estimates, view } = state;
  const names = view.axes.map(({ name }) => name);
  const fitted = names.filter((name) => estimates && Object.hasOwn(estimates.fitted, name));
  if (!estimates || estimates.equations !== view.equations || !fitted.length) return undefined;
  const first = estimates.refits[fitted[0]] ?? [];
  return names.map((name) =>
    fitted.includes(name)
      ? { best: estimates.fitted[name], refits: estimates.refits[name] ?? [] }
      : { best: valueOf(name), refits: first.map(() => valueOf(name)) },
  );
}

/** @param {Chart} chart */
function draw(chart) {
  const [x, y] = places() ?? [];
  if (!x) return;
  if (y) {
    chart.dots(x.refits, y.refits, { colour: HALO, radius: 2.3 });
    chart.dots(x.refits, y.refits, { colour: REFIT, radius: 1.3 });
    chart.dots([x.best], [y.best], { colour: INK, radius: 4.5, outlined: true });
    chart.dots([x.best], [y.best], { colour: BEST, radius: 3.3 });
    return;
  }
  const { context, box } = chart;
  const [left, right] = quantiles(x.refits, [0.025, 0.975]).map((end) =>
    Math.min(Math.max(chart.px(end) || 0, 0), box.left + box.width),
  );
  context.fillStyle = BAND;
  context.fillRect(left, box.top, right - left, box.height);
  const rug = partOf(chart.y, RUG[0], RUG[1]);
  for (const value of x.refits) {
    chart.line([value, value], [rug.low, rug.high], { colour: REFIT, width: 0.3 });
  }
  const middle = [(rug.low + rug.high) / 2];
  chart.dots([x.best], middle, { colour: INK, radius: 4.5, outlined: true });
  chart.dots([x.best], middle, { colour: BEST, radius: 3.3 });
}

/** @returns {KeyEntry[]} */
function key() {
  const each = places();
  if (!each) return [];
  /** @type {KeyEntry[]} */
  const entries = [{ label: "best fit", colour: BEST, shape: "dot" }];
  const { refits } = each[0];
  if (!refits.length) return entries;
  const isSeen = (/** @type {number} */ i) =>
    state.view.axes.every(
      ({ low, high }, j) => low <= each[j].refits[i] && each[j].refits[i] <= high,
    );
  const unseen = refits.filter((_, i) => !isSeen(i)).length;
  const count = `${refits.length.toLocaleString("en")} bootstrap refits`;
  const label = unseen ? `${count} (${unseen.toLocaleString("en")} out of view)` : count;
  entries.push({ label, colour: REFIT, shape: each.length > 1 ? "dot" : "line" });
  return each.length > 1 ? entries : [...entries, { label: "95% of them", colour: BAND }];
}
