/** @file The report of a fit: its verdict, its estimates and its forecast. */

import { button, facts, fade, make } from "../dom.js";
import { download } from "../files.js";
import { shown } from "../numbers.js";
import { capitalised } from "../plane/curves.js";
import { state } from "../state.js";
import { FanChart } from "./charts.js";
import { data } from "./choices.js";
import { moveToFit } from "./cloud.js";
import { arrange, folded, list, numberBox, outside, sentence } from "./fields.js";
import { askAgain, fitting, isCurrent } from "./fitting.js";

/** @import { Forecast, Result, Verdict } from "./types.js" */

/** @type {[boolean, string][]} */
const SOURCES = [
  [false, "the map and a random walk"],
  [true, "the map alone"],
];

/** One part of the report. Its words are written once for each answer, so that they stay put. */
class Section {
  element;
  #heading;
  #words = make("div");
  /** @type {unknown} */
  #answer;

  /**
   * @param {string} id
   * @param {string} title
   */
  constructor(id, title) {
    this.#heading = make("h2", {}, title);
    this.element = make("section", { id, ariaLabel: title });
  }

  /**
   * @param {unknown} answer
   * @param {boolean} isStale
   * @param {() => HTMLElement[]} words
   * @param {(HTMLElement | false)[]} controls
   */
  show(answer, isStale, words, controls) {
    if (answer !== this.#answer) this.#words.replaceChildren(...words());
    this.#answer = answer;
    fade(this.#words, isStale, false);
    return arrange(this.element, [this.#heading, this.#words, ...controls]);
  }
}

const verdictSection = new Section("data-verdict", "Regime, without noise");
const fitSection = new Section("data-estimates", "Estimates");
const forecastSection = new Section("data-forecast", "Forecast");
const fan = new FanChart();
const checks = folded("Checks of the residuals");
const goToFit = button(
  "Show the fit on the plane",
  () => fitting.result && moveToFit(fitting.result),
);
const offPlane = sentence(
  "The refits also differ in what is not on the axes, so the colour under one need not be its regime.",
  "hint",
);
const downloadsHeading = make("h2", {}, "Download");
const downloads = make("div", { className: "downloads" });
/** @type {{element: HTMLButtonElement, text: () => string | null | undefined}[]} */
const files = [
  offer("Fit (JSON)", "fit.json", ({ fit }) => fit.saved),
  offer("Refits (CSV)", "refits.csv", ({ refits }) => refits?.csv),
  offer("Forecast (CSV)", "forecast.csv", ({ forecast }) =>
    forecast && "csv" in forecast && !fitting.lacking.includes("forecast") ? forecast.csv : null,
  ),
  offer("Python", "repeat_fit.py", ({ python }) => python),
];

export const reportPart = make("div", { id: "data-report" });

export function setUpReport() {
  data.onChange.push(show);
}

/**
 * @param {string} label
 * @param {string} name
 * @param {(result: Result) => string | null | undefined} content
 */
function offer(label, name, content) {
  const text = () => fitting.result && content(fitting.result);
  return { element: button(label, () => download(name, text() ?? "")), text };
}

/** @param {string[]} texts */
function cautions(texts) {
  const items = texts.map((text) => make("li", {}, text));
  return texts.length
    ? [make("ul", { className: "cautions", ariaLabel: "Cautions" }, ...items)]
    : [];
}

/** @param {Verdict | {obstacle: string}} verdict */
function verdictWords(verdict) {
  if ("obstacle" in verdict) return [sentence(`There is no verdict. ${verdict.obstacle}`, "note")];
  const { regime, supported, judgement, doubts, rows, boundaries, brackets } = verdict;
  const warning = supported ? [] : ["This report describes the map, and maybe not the population."];
  const kind = supported ? (doubts.length ? "note" : "") : "problem";
  return [
    make("h3", {}, capitalised(regime)),
    sentence([judgement, ...doubts, ...warning].join("\n"), kind),
    ...boundaries.flatMap((one) => [
      make(
        "p",
        { className: "boundary" },
        make("strong", {}, one.heading),
        `${capitalised(one.finding)}.`,
      ),
      ...cautions(one.cautions),
    ]),
    facts(rows),
    sentence(brackets, "hint"),
    ...cautions(verdict.cautions),
  ];
}

/** @param {Result} result */
function fitWords({ fit, refits }) {
  const heads = ["", "Estimate ±\u00a0s.e.", ...(refits ? ["95% of refits"] : [])];
  const rows = fit.estimates.map(({ name, label, value, error }) => {
    const cells = [
      shown(value ?? NaN, 4) + (error && ` ±\u00a0${error}`),
      ...(refits ? [refits.intervals[name]] : []),
    ];
    const own = cells.map((text) => make("td", {}, (text ?? "").replace(/(?<!e)-/g, "−")));
    return make("tr", {}, make("th", { scope: "row" }, label), ...own);
  });
  const head = make("tr", {}, ...heads.map((text) => make("th", { scope: "col" }, text)));
  const failed =
    "The fit did not converge, so these are no estimates, and nothing follows from them.";
  const none = "A fit of this kind has none, since its residuals are correlated by construction.";
  checks.inside.replaceChildren(fit.tests.length ? facts(fit.tests) : sentence(none, "hint"));
  return [
    ...(fit.converged ? [] : [sentence(failed, "problem"), ...cautions(fit.cautions)]),
    make("table", {}, make("thead", {}, head), make("tbody", {}, ...rows)),
    ...(fit.converged ? fit.notes : []).map((text) => sentence(text)),
    sentence(
      [`${fit.heading}${fit.converged ? ", which converged" : ""}.`, ...fit.details].join(" "),
      "hint",
    ),
    ...cautions(fit.converged ? [...fit.cautions, ...(refits?.cautions ?? [])] : []),
  ];
}

/** @param {Forecast | {obstacle: string}} forecast */
function forecastWords(forecast) {
  if ("obstacle" in forecast)
    return [sentence(`There is no forecast. ${forecast.obstacle}`, "note")];
  fan.show(forecast);
  const [[title, chance], ...rows] = forecast.rows;
  return [
    make("p", { className: "boundary" }, make("strong", {}, title), `${capitalised(chance)}.`),
    fan.element,
    facts(rows.map(([name, text]) => [capitalised(name), text])),
    ...cautions(forecast.cautions),
  ];
}

/** @param {Result} result */
function searchFields({ fit, verdict }) {
  const { stress, as_far_as, extinct_below } = fitting.asked;
  /** @type {[string, string][]} */
  const names = Object.keys(fit.values)
    .filter((name) => !/[[.]/.test(name))
    .map((name) => [name, name]);
  const along = stress ?? (verdict && "along" in verdict ? verdict.along : null) ?? undefined;
  return [
    names.length > 0 &&
      list("stress", "Boundaries along", names, along, (stress) =>
        askAgain({ stress, as_far_as: null }, "verdict"),
      ),
    numberBox("Up or down to", as_far_as, "the top of its range", (as_far_as) =>
      askAgain({ as_far_as }, "verdict"),
    ),
    numberBox("Extinct below", extinct_below, "the map's own, or 0", (extinct_below) =>
      askAgain({ extinct_below }, "verdict"),
    ),
  ];
}

function forecastFields() {
  const { horizon, threshold, is_alone } = fitting.asked;
  return [
    numberBox(
      "Steps ahead",
      horizon,
      "",
      (steps) =>
        outside(steps ?? 0, 1, state.opening.limits.steps_ahead) ??
        askAgain({ horizon: steps ?? horizon }, "forecast"),
    ),
    numberBox("Threshold", threshold, "a tenth of the lowest", (threshold) =>
      askAgain({ threshold }, "forecast"),
    ),
    list("source", "Forecast from", SOURCES, is_alone, (is_alone) =>
      askAgain({ is_alone }, "forecast"),
    ),
  ];
}

function show() {
  const { result, lacking, awaited } = fitting;
  reportPart.hidden = !result;
  if (!result) return;
  const { fit, refits, verdict, forecast } = result;
  reportPart.inert = !isCurrent();
  fade(reportPart, awaited.includes("fit"), !isCurrent());
  for (const { element, text } of files) element.disabled = !text();
  const isOffPlane = Object.keys(fit.fitted).length > state.view.axes.length;
  const isForced = state.description.is_forced;
  arrange(reportPart, [
    verdict &&
      verdictSection.show(
        verdict,
        lacking.includes("verdict"),
        () => verdictWords(verdict),
        isForced ? [] : searchFields(result),
      ),
    fitSection.show(refits ?? fit, false, () => fitWords(result), [
      checks.element,
      fit.converged && goToFit,
      fit.converged && isOffPlane && offPlane,
    ]),
    forecast &&
      forecastSection.show(
        forecast,
        lacking.includes("forecast"),
        () => forecastWords(forecast),
        forecastFields(),
      ),
    downloadsHeading,
    arrange(
      downloads,
      files.map(({ element }) => element),
    ),
  ]);
}
