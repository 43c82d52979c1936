/** @file Running the view's searches for boundaries, and keeping what they find. */

import {
  changeView,
  isCompiled,
  planeKey,
  shownComponents,
  state,
  watch,
  whenReplaced,
} from "../state.js";
import { Work } from "../work.js";

/** @import { Axis, Search } from "../types.js" */

/** @typedef {{kind: string, period: number, name: string, title: string, meaning: string}} Words */
/** @typedef {Words & {runs: Record<string, Float64Array[]>}} Line Its x and y in each style. */
/** @typedef {Words & {x: number, ys: number[], is_named: boolean}} Point */

/**
 * @typedef {object} Account
 * @property {number | null} explained Null if there is no edge to explain.
 * @property {number} max_period
 * @property {string[]} reasons For the edges that are not explained.
 * @property {string[]} other_reasons For the edges that have no short cycle beside them.
 * @property {string[]} cautions
 * @property {string | null} absence Why a click found nothing.
 */

/**
 * @typedef {object} Found
 * @property {Search} search
 * @property {Line[]} lines
 * @property {Point[]} points
 * @property {"waiting" | "running" | "done" | "halted"} stage
 * @property {Account} [account] Once it is done.
 * @property {string} [error] Why it halted, unless it was cancelled.
 */

// A search waits for a slider to rest.
const PAUSE_MS = 500;

/** @type {{isClick: boolean, work: Work, running?: Found}[]} A click never waits for the rest. */
const queues = [
  { isClick: false, work: new Work("boundaries", "Finding boundaries") },
  { isClick: true, work: new Work("boundaries", "Following the boundary") },
];
/** @type {Map<string, Found>} */
let results = new Map();
/** @type {{subject: string, content: string, searches: Search[]} | undefined} */
let before;
let timer = 0;

export const searches = {
  /** @type {(() => void)[]} */
  onChange: [],
  /** @type {((found: Found) => void)[]} Told of each search that has come to an end. */
  onEnd: [],

  /** Those for all boundaries come first. */
  get found() {
    return [...results.values()].sort((a, b) => Number(isClick(a)) - Number(isClick(b)));
  },

  /** @param {Search} search One for all boundaries takes the place of the last. */
  add(search) {
    const others = state.view.searches.filter(
      (one) => keyOf(one) !== keyOf(search) && (one.near || search.near),
    );
    if (others.length >= state.opening.limits.searches) {
      others.splice(
        Math.max(
          0,
          others.findIndex(({ near }) => near),
        ),
        1,
      );
    }
    changeView({ searches: [...others, search] });
    this.resume(results.get(keyOf(search)));
  },

  /** @param {Search} search */
  drop(search) {
    changeView({ searches: state.view.searches.filter((one) => keyOf(one) !== keyOf(search)) });
  },

  /** @param {Found | undefined} found */
  resume(found) {
    if (found?.stage !== "halted") return;
    Object.assign(found, { stage: "waiting", error: undefined });
    advance();
  },
};

export function setUpSearches() {
  watch(() => [state.view, isCompiled()], follow);
  whenReplaced(follow);
}

/** @param {Found} found */
function isClick({ search }) {
  return Boolean(search.near);
}

/** @param {Search} search */
function keyOf({ axes, near, max_period }) {
  const ranges = axes.map(({ name, low, high, log }) => [name, low, high, log, near?.[name]]);
  return JSON.stringify([ranges, max_period]);
}

/** @param {Axis[]} axes */
function namesOf(axes) {
  return JSON.stringify(axes.map(({ name }) => name));
}

function follow() {
  const { view, description } = state;
  const last = before;
  // The steps, which come last, move no boundary.
  const subject = JSON.stringify(planeKey().slice(0, -1));
  const content = JSON.stringify([planeKey(), view.axes.length === 1 && shownComponents()[0]]);
  before = { subject, content, searches: view.searches };
  if (last && content !== last.content) {
    results = new Map();
    clearTimeout(timer);
    timer = setTimeout(() => {
      timer = 0;
      advance();
    }, PAUSE_MS);
  }
  // A view from a file or an address brings its own list, of which every click still holds.
  const hasMoved = last && subject !== last.subject && view.searches === last.searches;
  if (hasMoved && view.searches.some(({ near }) => near)) {
    return changeView({ searches: view.searches.filter(({ near }) => !near) });
  }
  const wanted = view.searches.filter(
    ({ axes }) => namesOf(axes) === namesOf(view.axes) && !description.obstacles.boundaries,
  );
  results = new Map(
    wanted.map((search) => [
      keyOf(search),
      results.get(keyOf(search)) ?? { search, lines: [], points: [], stage: "waiting" },
    ]),
  );
  advance();
}

function advance() {
  const { found } = searches;
  for (const queue of queues) {
    if (queue.running && found.includes(queue.running)) continue;
    queue.work.stop();
    const next = found.find((one) => one.stage === "waiting" && isClick(one) === queue.isClick);
    queue.running = isCompiled() && !timer ? next : undefined;
    if (queue.running) run(queue, queue.running);
  }
  tell();
}

/**
 * @param {(typeof queues)[number]} queue
 * @param {Found} found
 */
async function run(queue, found) {
  found.stage = "running";
  const outcome = await queue.work.start(state.view, { search: found.search }, (part) => {
    // One that is resumed begins again, and its earlier curves stay until it has caught up.
    if (part.account || part.lines.length >= found.lines.length) Object.assign(found, part);
    tell();
  });
  if (!outcome) return;
  Object.assign(found, { stage: outcome.done ? "done" : "halted", error: outcome.error?.message });
  queue.running = undefined;
  advance();
  for (const react of searches.onEnd) react(found);
}

function tell() {
  for (const react of searches.onChange) react();
}
