/** @file The menu of figures, tables and Python. */

import { fromBase64 } from "./connection.js";
import { banners, button, find, make } from "./dom.js";
import { download } from "./files.js";
import { searches } from "./plane/searches.js";
import { isExact } from "./plane/traced.js";
import { state, watch } from "./state.js";
import { Work } from "./work.js";

const TABLE = { csv: "CSV" };
const FIGURE_AND_TABLE = { png: "PNG", svg: "SVG", pdf: "PDF", ...TABLE };
const EDITED =
  "The equations in the box are not those of the picture, so there is nothing current to " +
  "export. Mend them, or undo the edit.";

const work = new Work("export", "Exporting");
const opener = button("Export", () => show(Boolean(menu.hidden)));
const menu = make("div", { id: "export-menu", role: "group", ariaLabel: "Export", hidden: true });

export function setUpExport() {
  const place = find("span", "export");
  opener.ariaExpanded = "false";
  opener.setAttribute("aria-controls", menu.id);
  place.append(opener, menu);
  place.onkeydown = onKey;
  for (const type of ["pointerdown", "focusin"]) {
    addEventListener(type, ({ target }) => {
      if (!(target instanceof Node && place.contains(target))) show(false);
    });
  }
  watch(() => [rows(), state.isEdited], fill);
}

/** @returns {{what: string, title: string, formats: Record<string, string>}[]} */
function rows() {
  const { axes } = state.view;
  const hasSearch = state.view.searches.length > 0;
  const title = axes.length === 1 ? "Orbit diagram" : "Parameter plane";
  return [
    ...(axes.length ? [{ what: "plane", title, formats: FIGURE_AND_TABLE }] : []),
    { what: "point", title: "Chosen point", formats: FIGURE_AND_TABLE },
    ...(hasSearch ? [{ what: "boundaries", title: "Boundaries", formats: TABLE }] : []),
    ...(hasSearch && axes.length === 2
      ? [{ what: "special_points", title: "Special points", formats: TABLE }]
      : []),
    { what: "script", title: "All, as a script", formats: { py: "Python" } },
  ];
}

function fill() {
  const lines = rows().map(({ what, title, formats }) => {
    const choices = Object.entries(formats).map(([format, label]) => {
      const choice = button(label, () => save(what, format));
      choice.ariaLabel = `${title}: ${label}`;
      choice.disabled = state.isEdited || work.isRunning;
      return choice;
    });
    return make("div", {}, make("span", {}, title), ...choices);
  });
  const busy = work.isRunning ? "Another export is under way. Wait for it, or cancel it." : "";
  const note = state.isEdited ? EDITED : busy;
  menu.replaceChildren(...lines, ...(note ? [make("p", { className: "note" }, note)] : []));
}

/** @param {boolean} isOpen */
function show(isOpen) {
  menu.hidden = !isOpen;
  opener.ariaExpanded = String(isOpen);
  if (isOpen) menu.querySelector("button")?.focus();
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.key === "Escape") {
    show(false);
    opener.focus();
    return;
  }
  if (!event.key.startsWith("Arrow")) return;
  event.preventDefault();
  const grid = [...menu.querySelectorAll("div")].map((line) => [
    ...line.querySelectorAll("button"),
  ]);
  const row = grid.findIndex((line) => line.some((one) => one === event.target));
  if (row < 0) return show(true);
  const column = grid[row].findIndex((one) => one === event.target);
  const down = Number(event.key === "ArrowDown") - Number(event.key === "ArrowUp");
  const right = Number(event.key === "ArrowRight") - Number(event.key === "ArrowLeft");
  const line = grid.at((row + down) % grid.length) ?? [];
  line.at((Math.min(column, line.length - 1) + right) % line.length)?.focus();
}

/**
 * @param {string} what
 * @param {string} format
 */
async function save(what, format) {
  show(false);
  opener.focus();
  banners.set("export", null);
  const { view } = state;
  // A figure has no line that the plane hides as inexact. A table of boundaries has them all.
  const drawn = searches.found.filter(isExact).map(({ search }) => search);
  const exported = format === "csv" ? view : { ...view, searches: drawn };
  const options = { what, format, estimates: estimatesOnAxes() };
  /** @type {BlobPart[]} */
  const pieces = [];
  let name = "";
  const finished = work.start(exported, options, (part) => {
    name = part.name;
    pieces.push(fromBase64(part.bytes));
  });
  fill();
  const outcome = await finished;
  fill();
  if (outcome?.done) download(name, new Blob(pieces));
  if (outcome?.error)
    banners.tell("export", `Nothing was exported. ${outcome.error.message}`, "problem");
}

function estimatesOnAxes() {
  const { view, estimates } = state;
  if (estimates?.equations !== view.equations) return null;
  const [fitted, refits] = [estimates.fitted, estimates.refits].map((values) =>
    Object.fromEntries(
      Object.entries(values).filter(([name]) => view.axes.some((axis) => axis.name === name)),
    ),
  );
  return { fitted, refits };
}
