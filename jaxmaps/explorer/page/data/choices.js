/** @file The user's file and all that they have chosen about it, which outlast a reload. */

import { state } from "../state.js";

/** @import { Choice, Question, Table } from "./types.js" */

const STORED = "jaxmaps data 1";

/**
 * @typedef {object} Design What is left out has its usual value.
 * @property {string[]} [held]
 * @property {string} [unit]
 * @property {string} [noise]
 * @property {string} [error]
 * @property {string} [covariance]
 * @property {string} [observe]
 * @property {string} [first_state]
 */

/** @param {{name: string, content: string}} [file] */
export function choicesFor(file) {
  return {
    file,
    id: Math.random(),
    /** @type {Question[]} Those that the reader has raised. */
    questions: [],
    /** @type {Record<string, Choice>} */
    answers: {},
    /** @type {{step?: number, missing?: string[], signed?: boolean}} */
    typed: {},
    /** @type {(string | null)[] | null} */
    columns: null,
    /** @type {Record<string, string> | null} */
    covariates: null,
    /** @type {Design} */
    design: {},
    /** @type {number | null} */
    replicates: null,
    /** The names in the map for which these were chosen. */
    map: "",
  };
}

/** @typedef {ReturnType<typeof choicesFor>} Choices */

export const data = {
  choices: choicesFor(),
  /** @type {Table | undefined} */
  table: undefined,
  /** Whether the `table` is of these choices and equations. */
  isRead: false,
  /** @type {(() => void)[]} */
  onChange: [],
};

export function changed() {
  for (const react of data.onChange) react();
}

/** @param {Choices} choices */
export function readingOf({ answers, typed }) {
  /** @type {Record<string, any>} */
  const reading = { ...typed };
  for (const { group, missing, ...others } of Object.values(answers).map((one) => one.reading)) {
    Object.assign(reading, others);
    if (missing) reading.missing = [...(reading.missing ?? []), ...missing];
    const groups = [reading.group, group].filter((one) => typeof one === "object");
    if (group) reading.group = groups.length ? Object.assign({}, ...groups) : group;
  }
  return reading;
}

/** With the usual value for whatever has not been chosen. */
export function design() {
  const { choices, table } = data;
  const { observe = "", first_state = "", covariance = "shared", ...chosen } = choices.design;
  const covariates = choices.covariates ?? table?.covariates ?? {};
  const each = columns();
  const isHidden = (each.length > 1 && each.includes(null)) || table?.series?.is_replicated;
  const held = chosen.held ?? table?.usual?.held ?? [];
  return {
    held: held.filter((name) => !Object.hasOwn(covariates, name)),
    covariates,
    unit: observe ? "own" : (chosen.unit ?? table?.usual?.unit ?? "own"),
    noise: chosen.noise ?? (observe || first_state ? "observation" : isHidden ? "both" : "process"),
    error: chosen.error ?? (table?.series?.has_negatives ? "normal" : "log_normal"),
    covariance,
    observe,
    first_state,
  };
}

export function columns() {
  return data.choices.columns ?? data.table?.columns ?? [null];
}

/** All that a fit asks of the server, but for the file itself. */
export function request() {
  const { replicates } = data.choices;
  return { reading: readingOf(data.choices), columns: columns(), design: design(), replicates };
}

/** All that a fit rests on, apart from the sliders. */
export function fitKey() {
  return JSON.stringify([state.view.equations, data.choices.id, request()]);
}

/** Forgets what was chosen for the parameters and components of another map. */
export function followMap() {
  const { parameters, components } = state.description;
  const map = JSON.stringify([parameters.map(({ name }) => name), components]);
  const { choices } = data;
  if (choices.map !== map) {
    const isOne = choices.columns?.length === 1 && components.length === 1;
    const { noise, error } = choices.design;
    choices.columns = isOne ? choices.columns : null;
    Object.assign(choices, { map, covariates: null, design: { noise, error } });
  }
}

export function store() {
  try {
    sessionStorage.setItem(STORED, JSON.stringify(data.choices));
  } catch {
    // The file is too large to keep, or the browser keeps nothing. An older one must not return.
    forget();
  }
}

export function restore() {
  try {
    data.choices = JSON.parse(sessionStorage.getItem(STORED) ?? "null") ?? data.choices;
  } catch {
    forget();
  }
}

function forget() {
  try {
    sessionStorage.removeItem(STORED);
  } catch {
    // Nothing was kept.
  }
}
