/** @file Asking for boundaries, by a click or a button, and saying how the search has gone. */

import { button, find } from "../dom.js";
import { roundValueAt } from "../scale.js";
import { changeView, state, watch } from "../state.js";
import { curves, isDrawnAt } from "./curves.js";
import { plane } from "./plane.js";
import { searches, setUpSearches } from "./searches.js";
import { isExact, traced } from "./traced.js";

/** @import { Found } from "./searches.js" */

const INEXACT = "The boundaries were traced on a coarser scale, and are hidden as inexact here.";
const UNFINISHED = "The search is unfinished, so boundaries may be missing.";

const { chart, notices } = plane;
const all = button("Find all boundaries", findAll);
const clear = button("Clear", () => changeView({ searches: [] }));

export function setUpBoundaries() {
  Object.assign(all, { title: "Those of periods up to 8 in this view (B)", ariaKeyShortcuts: "B" });
  clear.ariaLabel = "Clear the boundaries";
  find("span", "boundary-controls").append(all, clear);
  chart.canvas.addEventListener("keydown", (event) => {
    const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
    if (event.key.toLowerCase() === "b" && !hasModifier && state.view.axes.length) findAll();
  });
  plane.layers.push(curves);
  plane.onEdge.push(follow);
  searches.onChange.push(show);
  searches.onEnd.push(conclude);
  watch(
    () => state.view,
    () => notices.set("no boundary", null),
  );
  setUpSearches();
}

/** Says why, if there can be no search. */
function isRefused() {
  const obstacle = state.description.obstacles.boundaries;
  if (obstacle) notices.tell("no boundary", obstacle);
  return Boolean(obstacle);
}

function findAll() {
  if (!isRefused()) searches.add({ axes: state.view.axes, near: null, max_period: null });
}

/**
 * @param {number} px
 * @param {number} py
 */
function follow(px, py) {
  if (state.isEdited || isRefused() || isDrawnAt(chart, px, py)) return;
  const { axes } = state.view;
  const shares = chart.sharesAt(px, py);
  const near = axes.map((axis, i) => [
    axis.name,
    Math.max(axis.low, Math.min(axis.high, roundValueAt(axis, shares[i]))),
  ]);
  searches.add({ axes, near: Object.fromEntries(near), max_period: null });
}

/**
 * A click that has added nothing is dropped from the view.
 * @param {Found} found
 */
function conclude(found) {
  const { search, account, error, lines, points } = found;
  const absence = account?.absence ?? error;
  if (search.near && (absence || traced().repeats.includes(found))) {
    searches.drop(search);
    if (absence) notices.tell("no boundary", absence, error ? "problem" : "note");
  } else if (account && !lines.length && !points.length) {
    const words = `No boundary of a period up to ${account.max_period} was found in these ranges.`;
    notices.tell("no boundary", [words, ...account.cautions.slice(0, 1)].join(" "));
  }
}

function show() {
  const { found } = searches;
  const halted = found.filter(({ stage }) => stage === "halted");
  const error = halted.find((one) => one.error)?.error;
  const resume = () => searches.found.forEach((one) => searches.resume(one));
  notices.set(
    "unfinished",
    halted.length ? (error ?? UNFINISHED) : null,
    error ? "problem" : "note",
    button(error ? "Try again" : "Go on", resume, "quiet"),
  );
  const isHidden = found.length > 0 && !found.some(isExact);
  notices.set(
    "inexact",
    isHidden ? INEXACT : null,
    "note",
    button("Find them here", findAll, "quiet"),
  );

  all.disabled = !state.view.axes.length;
  clear.disabled = !state.view.searches.length;
  const isBusy = found.some(({ stage }) => stage === "waiting" || stage === "running");
  find("span", "boundary-controls").ariaBusy = String(isBusy);
  plane.redraw();
}
