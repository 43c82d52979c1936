/** @file The plane's boundaries in words: their special points, and how far to trust them. */

import { button, fade, find, make } from "../dom.js";
import { capitalised, placeOf } from "../plane/curves.js";
import { searches } from "../plane/searches.js";
import { isExact, traced } from "../plane/traced.js";
import { setParams, state, watch } from "../state.js";

/** @import { Account, Point } from "../plane/searches.js" */

const CLICKED = "Until a search for all has finished, other boundaries may be missing.";

const details = find("details", "traced");
const title = make("summary");
const body = make("div");
let showing = "";

export function setUpAccount() {
  details.append(title, body);
  searches.onChange.push(show);
  watch(
    () => state.isEdited,
    () => fade(details, false, state.isEdited),
  );
  show();
}

function show() {
  const { lines, points } = traced();
  const found = searches.found.filter(isExact);
  const account = found.find(({ search }) => !search.near)?.account;
  const counts =
    state.view.axes.length === 1
      ? [
          counted(points.length, "boundary", "boundaries"),
          counted(lines.length, "branch", "branches"),
        ]
      : [
          counted(lines.length, "boundary", "boundaries"),
          counted(points.length, "special point", "special points"),
        ];
  const cautions = [...new Set(found.flatMap((one) => one.account?.cautions ?? []))];
  const notes = [...(account ? explanation(account) : [CLICKED]), ...cautions];
  details.hidden = !(lines.length || points.length || account);
  title.textContent = `Traced: ${counts.join(", ")}`;
  // Making the list again would take the keyboard's focus from it.
  const content = JSON.stringify([notes, points, points.map(placeOf)]);
  if (content === showing) return;
  showing = content;
  body.replaceChildren(
    make("ul", {}, ...points.map(entry)),
    ...notes.map((words) => make("p", { className: "hint" }, words)),
  );
}

/**
 * @param {number} count
 * @param {string} one
 * @param {string} many
 */
function counted(count, one, many) {
  return `${count} ${count === 1 ? one : many}`;
}

/** @param {Account} account */
function explanation({ explained, max_period, reasons, other_reasons }) {
  const share = `${Math.floor(1000 * (explained ?? 0)) / 10}%`;
  return [
    explained === null
      ? `No edge of a period up to ${max_period} was seen.`
      : `Of the edges of periods up to ${max_period}, ${share} lie on a boundary or bound only a basin.`,
    reasons.length ? `At the rest, ${reasons.join(", or ")}.` : "",
    other_reasons.length ? `No curve is drawn where ${other_reasons.join(", or where ")}.` : "",
  ].filter(Boolean);
}

/** @param {Point} point */
function entry(point) {
  const values = [point.x, point.ys[0]];
  const choose = () =>
    setParams(Object.fromEntries(state.view.axes.map(({ name }, i) => [name, values[i]])));
  const name = button(capitalised(point.title), choose, "quiet");
  name.title = "Choose this point";
  return make("li", {}, name, ` at ${placeOf(point)}. ${point.meaning}`);
}
