/** @file What is written under an overlay's checkbox: its key, its list and its cautions. */

import { keyEntry, make } from "../dom.js";
import { shown } from "../numbers.js";
import { shownComponents } from "../state.js";
import { inWords, mark, TINT } from "./drawings.js";

/** @import { Cycle, Drawing } from "./drawings.js" */

const MOST_NAMED = 12;
const MOST_CAUTIONS = 2;
// In pixels.
const MARK = 14;

/**
 * @param {Drawing} drawing
 * @returns {HTMLElement[]}
 */
export function legendOf(drawing) {
  const { cycles, places, lines, notes, cautions } = drawing;
  const rows = [
    ...cycles.map(describeCycle),
    ...places.map((place) =>
      Array.from(place, (value, i) => `${lines[i].name} = ${shown(value)}`).join(", "),
    ),
  ];
  const kind = places.length ? "critical point" : lines.length ? "saddle" : "cycle";
  const list = make(
    "details",
    {},
    make("summary", {}, `${rows.length} ${kind}${rows.length > 1 ? "s" : ""}`),
    make("ul", {}, ...rows.map((row) => make("li", {}, row))),
  );
  const entries = entriesOf(drawing);
  return [
    ...(entries.length ? [make("div", { className: "key", role: "list" }, ...entries)] : []),
    ...(rows.length ? [list] : []),
    ...notes.map((note) => make("p", { className: "hint" }, note)),
    ...cautionsOf([...new Set(cautions)]),
  ];
}

/** @param {string[]} cautions */
function cautionsOf(cautions) {
  const notes = cautions.map((caution) => make("p", { className: "note" }, caution));
  if (notes.length <= MOST_CAUTIONS + 1) return notes;
  const rest = notes.splice(MOST_CAUTIONS);
  return [
    ...notes,
    make("details", {}, make("summary", {}, `${rest.length} more cautions`), ...rest),
  ];
}

/** @param {Drawing} drawing */
function entriesOf({ basins, lines, cycles }) {
  const outcomes = (basins?.outcomes ?? [])
    .filter(({ share }) => share > 0)
    .sort((a, b) => b.share - a.share);
  const ofBasins = outcomes.slice(0, MOST_NAMED).map(({ name, share, colour }) =>
    keyEntry({
      label: `${name}, ${shown(100 * share, 3)}%`,
      colour: `color-mix(in srgb, ${colour} ${100 * TINT}%, white)`,
    }),
  );
  if (outcomes.length > MOST_NAMED) {
    ofBasins.push(make("span", { role: "listitem" }, `and ${outcomes.length - MOST_NAMED} more`));
  }
  const ofLines = [...new Map(lines.map((one) => [one.name, one])).values()].map(
    ({ name, colour, is_dashed }) =>
      keyEntry({
        label: name,
        colour: is_dashed
          ? `linear-gradient(90deg, ${colour} 38%, #0000 0 62%, ${colour} 0)`
          : colour,
        shape: "line",
      }),
  );
  const ofCycles = [...new Map(cycles.map((one) => [one.stability, one])).values()].map((one) =>
    make("span", { className: "entry", role: "listitem" }, markOf(one), one.stability),
  );
  return [...ofBasins, ...ofLines, ...ofCycles];
}

/** @param {Cycle} cycle */
function markOf(cycle) {
  const canvas = make("canvas", { className: "mark", width: 3 * MARK, height: 3 * MARK });
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.scale(3, 3);
  mark(context, cycle, MARK / 2, MARK / 2, 4);
  return canvas;
}

/** @param {Cycle} cycle */
function describeCycle(cycle) {
  const [title, multipliers] = inWords(cycle);
  const first = shownComponents().map((_, i) => cycle.points[i][0]);
  // Newton's method leaves a zero as a tiny number beside the others.
  const least = 1e-14 * Math.max(...first.map(Math.abs));
  const values = first.map((value) => shown(Math.abs(value) < least ? 0 : value));
  const place = values.length > 1 ? `(${values.join(", ")})` : values[0];
  return `${title}, ${cycle.points[0].length > 1 ? "through" : "at"} ${place}: ${multipliers}`;
}
