/** @file The box of equations, with any mistake marked where it is. */

import { forgetDraft } from "../address.js";
import { find, make } from "../dom.js";
import { state, update, watch, whenReplaced } from "../state.js";
import { Work } from "../work.js";

/** @import { Described, Failure } from "../types.js" */

// Equations are read once typing has paused this long.
const PAUSE_MS = 150;

const box = find("textarea", "equations");
const reading = new Work("describe", "Reading the equations");
let timer = 0;

export function setUpEditor() {
  box.oninput = edited;
  box.onscroll = () => (find("div", "marking").scrollTop = box.scrollTop);
  whenReplaced(show);
  watch(() => [notes(), state.view.equations], showNotes);
  show();
}

function show() {
  box.value = state.draft ?? state.view.equations ?? "";
  edited();
}

function isOwnText() {
  // A box gives its lines back with plain ends.
  return box.value === (state.view.equations ?? "").replace(/\r\n?/g, "\n");
}

function edited() {
  clearTimeout(timer);
  reading.stop();
  const isEdited = !isOwnText();
  mark(undefined);
  update({ draft: isEdited ? box.value : null });
  if (isEdited) timer = setTimeout(read, PAUSE_MS);
}

async function read() {
  const most = state.opening.limits.characters;
  if (box.value.length > 2 * most) {
    mark({ message: `Equations may have up to ${most.toLocaleString("en")} characters.` });
    return;
  }
  const before = state.view;
  const outcome = await reading.start(
    before,
    { typed: box.value },
    (/** @type {Described} */ { view, description }) => {
      if (before !== state.view) {
        // The view moved meanwhile, and that must not be undone.
        void read();
        return;
      }
      forgetDraft();
      update({ view, description, start: description.start, draft: null });
    },
  );
  if (outcome?.error) mark(outcome.error);
}

/** @param {Failure | undefined} failure */
function mark(failure) {
  const mistake = find("p", "mistake");
  const marking = find("div", "marking");
  const where = failure?.line ? `Line ${failure.line}: ` : "";
  mistake.textContent = failure ? where + failure.message : "";
  mistake.hidden = !failure;
  box.ariaInvalid = String(Boolean(failure));
  find("div", "editor").classList.toggle("mistaken", Boolean(failure));
  // The space gives an empty last line its height.
  const text = `${box.value} `;
  if (failure?.line && failure.column) {
    const at = offsetOf(text, failure.line, failure.column);
    const word = /^([\p{L}\p{N}_]+|[^\n])/u.exec(text.slice(at))?.[0] ?? "";
    marking.replaceChildren(
      text.slice(0, at),
      make("mark", {}, word || " "),
      text.slice(at + word.length),
    );
  } else {
    marking.replaceChildren(text);
  }
  marking.scrollTop = box.scrollTop;
}

/**
 * The parser counts from 1, in whole characters.
 * @param {string} text
 * @param {number} line
 * @param {number} column
 */
function offsetOf(text, line, column) {
  const lines = text.split(/[\n\x85\u2028\u2029]/);
  const above = lines.slice(0, line - 1).reduce((sum, one) => sum + one.length + 1, 0);
  return above + [...(lines[line - 1] ?? "")].slice(0, column - 1).join("").length;
}

/** What the map leaves unsaid, for as long as that matters. */
function notes() {
  const { view, description, estimates } = state;
  const isText = view.equations !== null;
  const unset = description.valueless.filter((name) => !Object.hasOwn(view.params, name));
  const found = [];
  if (unset.length) {
    const advice = isText ? ` Give one with its range: ${unset[0]} = 2 in [0, 4]` : "";
    const value = description.parameters.find(({ name }) => name === unset[0])?.value;
    found.push(`No value is given for ${unset.join(", ")}, so ${value} stands in.${advice}`);
  }
  if (!description.has_start && !view.start) {
    found.push("No start is given, so the one below stands in.");
  }
  if (estimates && !description.has_threshold) {
    const advice = isText ? " To tell them apart, add a line such as: extinct below 1" : "";
    found.push(`The plane colours a population that dies out as one at rest.${advice}`);
  }
  if (description.has_more_parameters) {
    found.push(`Only the first ${description.parameters.length} parameters can be changed here.`);
  }
  return found;
}

function showNotes() {
  const { name } = state.description;
  const python = find("p", "python");
  python.hidden = state.view.equations !== null;
  python.textContent = `This is ${name}, from Python, which cannot be edited here. You may type other equations in its place.`;
  find("div", "notes").replaceChildren(
    ...notes().map((note) => make("p", { className: "note" }, note)),
  );
}
