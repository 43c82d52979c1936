/** @file Taking a file, and settling how it is read. */

import { ask } from "../connection.js";
import { button, facts, fade, make, Notices } from "../dom.js";
import { upload } from "../files.js";
import { isCompiled, state, watch } from "../state.js";
import { Work } from "../work.js";
import { SeriesChart } from "./charts.js";
import { changed, choicesFor, columns, data, followMap, readingOf, store } from "./choices.js";
import { arrange, folded, list, numberBox, sentence, textBox } from "./fields.js";

/** @import { Choices } from "./choices.js" */
/** @import { Choice, Question, Series, Table } from "./types.js" */

// A file that turns out to be no table must not interrupt the reading of the last.
const opening = new Work("table", "Opening the file");
const rereading = new Work("table", "Reading the file");

const chooser = make("input", {
  type: "file",
  id: "data-file",
  ariaLabel: "File of counts",
  hidden: true,
});
const messages = make("div");
const notices = new Notices(messages);
const invitation = make(
  "div",
  { className: "invitation" },
  make("h3", {}, "Fit this map to your counts"),
  sentence("Which regime is the population in, and how far is it from extinction?"),
  sentence("Drop a CSV or xlsx file here, with a column of counts and one of times.", "hint"),
  button("Choose a file…", () => chooser.click(), "primary"),
  button("Try simulated counts", trySimulated),
  sentence("The file stays on this computer.", "hint"),
);
const name = make("strong");
const heading = make(
  "div",
  { className: "file" },
  name,
  button("Change…", () => chooser.click(), "quiet"),
  button("Remove", remove, "quiet"),
);
const more = folded("How the file is read");
const chart = new SeriesChart();
const summary = make("div", { id: "data-series" });

export const readingPart = make("div", { id: "data-reading" });

export function setUpReading() {
  chooser.onchange = () => {
    const [file] = chooser.files ?? [];
    if (file) takeTable(file);
    chooser.value = "";
  };
  data.onChange.push(show);
  watch(() => [state.view.equations, isCompiled()], reread);
}

/** @param {File} file */
export async function takeTable(file) {
  try {
    await open(await upload(file));
  } catch (error) {
    notices.tell("file", /** @type {Error} */ (error).message, "problem");
  }
}

async function trySimulated() {
  const { part, error } = await ask("simulated");
  if (error) notices.tell("file", error.message, "problem");
  if (part) await open(part);
}

function remove() {
  rereading.stop();
  Object.assign(data, { choices: choicesFor(), table: undefined, isRead: false });
  for (const owner of ["problem", "reading"]) notices.set(owner, null);
  store();
  changed();
}

/** @param {{name: string, content: string}} file */
async function open(file) {
  notices.set("file", null);
  const { equations } = state.view;
  const choices = choicesFor(file);
  const outcome = await read(opening, choices, (table) => {
    rereading.stop();
    data.choices = choices;
    followMap();
    take(table);
    if (equations !== state.view.equations) reread();
  });
  if (outcome?.error) notices.tell("file", outcome.error.message, "problem");
}

/** After any change to the choices that bear on the reading. */
export async function reread() {
  followMap();
  data.isRead = false;
  rereading.stop();
  notices.set("reading", null);
  changed();
  if (!data.choices.file || !isCompiled()) return;
  const outcome = await read(rereading, data.choices, take);
  if (!outcome || outcome.done) return;
  const text = outcome.error?.message ?? "The file has not been read with these choices.";
  notices.set("reading", text, "problem", button("Try again", reread, "quiet"));
}

/**
 * @param {Work} work
 * @param {Choices} choices
 * @param {(table: Table) => void} onTable
 */
function read(work, choices, onTable) {
  const { file, columns, covariates, design } = choices;
  const options = { file, reading: readingOf(choices), columns, covariates };
  return work.start(state.view, { ...options, is_index: Boolean(design.observe) }, onTable);
}

/** @param {Table} table */
function take(table) {
  const { choices } = data;
  const { question } = table;
  if (question) {
    choices.questions = [...choices.questions.filter(({ key }) => key !== question.key), question];
    delete choices.answers[question.key];
  }
  if (choices.columns?.length !== table.variables.length) choices.columns = null;
  Object.assign(data, { table, isRead: true });
  notices.set("reading", null);
  store();
  changed();
}

/**
 * @param {Question} question
 * @param {Choice | null} choice
 */
function answer(question, choice) {
  const { choices } = data;
  const isOtherTable = question.key === "sheet" || question.key === "encoding";
  const later = choices.questions.slice(choices.questions.indexOf(question) + 1);
  // Another sheet has other columns, and another group may have other groups within it.
  const isVoid = (/** @type {string} */ key) =>
    isOtherTable
      ? key !== "sheet" && key !== "encoding"
      : question.key.startsWith("group") &&
        key.startsWith("group") &&
        later.some((one) => one.key === key);
  const kept = Object.entries(choices.answers).filter(([key]) => !isVoid(key));
  choices.answers = Object.fromEntries(kept);
  // A question with no answer is asked again, if it still arises.
  choices.questions = choices.questions.filter(
    ({ key }) => key === question.key || key in choices.answers,
  );
  if (isOtherTable) Object.assign(choices, { columns: null, covariates: null });
  if (choice) choices.answers[question.key] = choice;
  else delete choices.answers[question.key];
  reread();
}

/** @param {Question} question */
function listFor(question) {
  const { questions, answers } = data.choices;
  /** @type {[Choice | null, string][]} */
  const choices = question.choices.map((choice) => [choice, choice.label]);
  const chosen = answers[question.key] ?? null;
  if (!questions.includes(question)) choices.unshift([null, "as found"]);
  else if (chosen && question.key.startsWith("missing")) choices.push([null, "neither"]);
  return list(question.key, question.title, choices, chosen, (one) => answer(question, one));
}

/** @param {Table} table */
function columnLists({ variables, numeric, likely, series }) {
  const chosen = columns();
  const isOne = variables.length === 1;
  if (!numeric.length && isOne) return [];
  /** @type {[string | null, string][]} */
  const choices = (likely?.length ? likely : numeric).map((name) => [name, name]);
  if (!isOne) choices.push([null, "not counted"]);
  // The reader calls a series by its column, and then by its group.
  const found = numeric.findLast((one) => `${series?.name}, `.startsWith(`${one}, `));
  if (isOne && !chosen[0] && !found && !likely) choices.unshift([null, "as found"]);
  return variables.map((variable, i) => {
    const title = isOne ? "Counts" : `Counts of ${variable}`;
    const own = chosen[i] ?? (isOne ? (found ?? null) : null);
    return list(`column ${i}`, title, choices, own, (column) => {
      data.choices.columns = variables.map((_, j) => (i === j ? column : (chosen[j] ?? null)));
      reread();
    });
  });
}

function typedFields() {
  const { typed } = data.choices;
  const set = (/** @type {Choices["typed"]} */ changes) => {
    Object.assign(typed, changes);
    reread();
  };
  /** @type {[boolean, string][]} */
  const signs = [
    [false, "are mistakes"],
    [true, "are values"],
  ];
  return [
    numberBox("Time of one step", typed.step, "the usual interval", (step) =>
      step === null || step > 0 ? set({ step: step ?? undefined }) : "A step must be above zero.",
    ),
    textBox("Marks for no value", typed.missing?.join("; ") ?? "", "such as -999; <0.1", (text) =>
      set({ missing: text.split(/\s*;\s*/).filter(Boolean) }),
    ),
    list("signed", "Negative numbers", signs, typed.signed ?? false, (signed) => set({ signed })),
  ];
}

/** @param {Series} series */
function described({ times, missing, zeros, span, step, notes }) {
  const counts = [times.length.toLocaleString("en")];
  if (missing) counts.push(`${missing} missing`);
  if (zeros) counts.push(`${zeros} zero`);
  const rows = facts([
    ["Samples", counts.join(", ")],
    ["Time", span],
    ["One step", step],
  ]);
  return [rows, ...notes.map((note) => sentence(note, "note"))];
}

function show() {
  const { choices, table, isRead } = data;
  const { file, questions } = choices;
  name.textContent = name.title = file?.name ?? "";
  readingPart.dataset.read = String(isRead);
  if (!file || !table) {
    arrange(readingPart, [chooser, file ? heading : invitation, messages]);
    return;
  }
  const { series, problem, question, likely, optional } = table;
  const unasked = optional.filter(({ key }) => !questions.some((one) => one.key === key));
  arrange(more.inside, [...unasked.map(listFor), ...typedFields()]);
  chart.show(series);
  arrange(summary, series ? [chart.element, ...described(series)] : []);
  fade(summary, !isRead, false);
  const isQuestion = question || likely || table.variables.length > 1;
  notices.set("problem", isRead ? problem : null, isQuestion ? "note" : "problem");
  const lists = [...questions.map(listFor), ...columnLists(table)];
  arrange(readingPart, [chooser, heading, messages, ...lists, summary, more.element]);
}
