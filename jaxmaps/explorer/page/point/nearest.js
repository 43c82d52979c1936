/** @file The nearest boundary each way from the chosen point. */

import { button, fade, find, make } from "../dom.js";
import { digitsFor, shown } from "../numbers.js";
import { capitalised } from "../plane/curves.js";
import { searches } from "../plane/searches.js";
import { isCompiled, isFree, pointKey, state, valueOf, watch } from "../state.js";
import { onCancel, Work } from "../work.js";

/** @typedef {{value: number, title: string, meaning: string}} Met */

/**
 * @typedef {object} Along What lies along one axis.
 * @property {string} name
 * @property {number[]} range That was searched.
 * @property {number} max_period
 * @property {Met | null} below
 * @property {Met | null} above
 * @property {string[]} attractors At the point.
 * @property {string[]} failures The fates of starts that reach none.
 * @property {string[]} cautions
 */

// It takes seconds, so it waits for the point and the view to rest.
const PAUSE_MS = 600;
// The library's caution of an edge on the way. Its place goes in the row, and its reason below.
const EDGE = /^(As .+), an unexplained edge comes first, near (\S+): (.+)$/;

const place = find("div", "nearest");
const body = make("div");
const work = new Work("nearest", "Finding the nearest boundary");
const key = () => JSON.stringify([pointKey(), state.view.axes]);
/** @type {{point: string, equations: string | null} | undefined} */
let showing;
let timer = 0;

export function setUpNearest() {
  place.append(make("h2", {}, "Nearest boundaries"), body);
  watch(() => [key(), isCompiled()], follow);
  watch(() => state.isEdited, showAge);
  // A search of the whole plane finds attractors that a line alone can miss.
  searches.onEnd.push(({ stage, search }) => stage === "done" && !search.near && follow());
  onCancel.push(() => {
    if (place.ariaBusy !== "true") return;
    // No one asked for this, and it may have begun too lately to be listed.
    work.stop();
    clearTimeout(timer);
    place.ariaBusy = "false";
    showing = { point: pointOnAxes(), equations: state.view.equations };
    body.replaceChildren(unfinished(undefined));
    showAge();
  });
}

/** All that decides which boundaries are nearest, but for the ranges. */
function pointOnAxes() {
  return JSON.stringify([pointKey(), state.view.axes.map(({ name }) => name)]);
}

function follow() {
  clearTimeout(timer);
  work.stop();
  const obstacle = state.description.obstacles.boundaries;
  place.hidden = !state.view.axes.length;
  place.classList.toggle("of-plane", !obstacle && state.view.axes.length === 2);
  place.ariaBusy = String(!obstacle && !place.hidden);
  if (obstacle || !showing || showing.equations !== state.view.equations) {
    showing = undefined;
    body.replaceChildren(make("p", { className: "hint" }, obstacle ?? "Searching…"));
  }
  showAge();
  if (!obstacle && !place.hidden && isCompiled()) timer = setTimeout(search, PAUSE_MS);
}

function showAge() {
  fade(body, showing !== undefined && showing.point !== pointOnAxes(), state.isEdited);
}

async function search() {
  // The plane and its first curves come first.
  const isUnderWay = ({ stage = "" }) => stage === "waiting" || stage === "running";
  if (!isFree() || searches.found.some((one) => isUnderWay(one) && !one.lines.length)) {
    timer = setTimeout(search, PAUSE_MS);
    return;
  }
  const asked = { point: pointOnAxes(), equations: state.view.equations };
  /** @type {Along[]} */
  const parts = [];
  const show = (/** @type {HTMLElement[]} */ ...more) => {
    showing = asked;
    body.replaceChildren(...described(parts), ...more);
    showAge();
  };
  place.ariaBusy = "true";
  const outcome = await work.start(state.view, {}, (part) => {
    parts.push(part);
    if (parts.length === state.view.axes.length || !showing) show();
  });
  if (!outcome) return;
  place.ariaBusy = "false";
  if (!outcome.done) show(unfinished(outcome.error?.message));
}

/** @param {string | undefined} failure Nothing if it was cancelled. */
function unfinished(failure) {
  const className = failure ? "problem" : "note";
  const words = failure ?? "The search was not finished.";
  return make("p", { className }, `${words} `, button("Try again", search, "quiet"));
}

/** @param {Along[]} parts */
function described(parts) {
  if (!parts.length) return [];
  const rows = parts.flatMap((part) => [...row(part, "falls"), ...row(part, "rises")]);
  const { attractors, failures } = parts.reduce((a, b) =>
    b.attractors.length > a.attractors.length ? b : a,
  );
  const longest = Math.min(...parts.map(({ max_period }) => max_period));
  const notes = [`Searched up to period ${longest}. Thin windows may be missed.`];
  if (attractors.length > 1) notes.unshift(`Attractors that coexist here: ${tallied(attractors)}.`);
  if (attractors.length && failures.length)
    notes.unshift(`From some other starts the fate is: ${failures.join(" or ")}.`);
  const reasons = parts.flatMap((part) =>
    part.cautions.map((words) => EDGE.exec(words)?.[3] ?? words),
  );
  const cautions = [...new Set(reasons.map(capitalised))];
  return [
    make("dl", { className: "facts" }, ...rows),
    ...(cautions.length ? [make("p", { className: "note" }, cautions.join(" "))] : []),
    ...notes.map((note) => make("p", { className: "hint" }, note)),
  ];
}

/**
 * @param {Along} part
 * @param {"falls" | "rises"} way
 */
function row({ name, range, below, above, cautions }, way) {
  const [met, end] = way === "falls" ? [below, range[0]] : [above, range[1]];
  const value = met?.value ?? end;
  // With enough digits to tell it from the point.
  const digits = digitsFor(value, Math.abs(value - valueOf(name)) / 10 || Math.abs(value));
  const isZero = met && Math.abs(value) < 1e-12 * (range[1] - range[0]) && range[0] <= 0;
  const number = shown(isZero ? 0 : value, Math.max(5, Math.min(digits, 14)));
  const where =
    Math.abs(value - valueOf(name)) <= 1e-13 * Math.abs(value)
      ? ", at this point"
      : ` at\u00a0${number}`;
  const words = met
    ? met.title.replace("period ", "period\u00a0") + where
    : `none as far as\u00a0${number}`;
  const title = met ? `${name} = ${shown(isZero ? 0 : value, 12)}. ${met.meaning}` : "";
  const label = `As ${name} ${way}`;
  const edge = cautions.map((one) => EDGE.exec(one)).find((match) => match?.[1] === label);
  const first = edge ? `unsolved edge near\u00a0${shown(Number(edge[2]))}, then ` : "";
  return [make("dt", {}, label), make("dd", { title }, first + words)];
}

/** @param {string[]} names */
function tallied(names) {
  const each = [...new Set(names)].map((name) => {
    const count = names.filter((one) => one === name).length;
    return count > 1 ? `${name} (${count} of them)` : name;
  });
  return each.join(", ");
}
