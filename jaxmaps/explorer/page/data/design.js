/** @file The controls for what is fitted, and with which noise. */

import { make } from "../dom.js";
import { state } from "../state.js";
import { changed, data, design, store } from "./choices.js";
import { arrange, folded, list, numberBox, outside, sentence, textBox } from "./fields.js";
import { reread } from "./reading.js";

/** @import { Design } from "./choices.js" */
/** @import { Table } from "./types.js" */

/** @type {[string, string][]} */
const NOISES = [
  ["process", "in the population"],
  ["observation", "in the counting"],
  ["both", "in both (slow)"],
];
/** @type {[string, string][]} */
const ERRORS = [
  ["log_normal", "log-normal"],
  ["normal", "normal"],
  ["poisson", "Poisson, for small counts"],
  ["negative_binomial", "negative binomial, for clumped ones"],
];
/** @type {[string, string][]} */
const LEVELS = [
  ["shared", "one for all components"],
  ["diagonal", "one for each"],
];
const WHY_A_UNIT =
  "No parameter of this map sets the size of the population, so the fit also finds the unit " +
  "that turns the map's state into your counts.";
const ZEROS =
  "A log-normal error leaves out the zeros, which may hide a crash. If these are whole counts, " +
  "choose the error “Poisson” under “Model and noise”.";

const more = folded("Model and noise");

export const designPart = make("div", { id: "data-design" });

export function setUpDesign() {
  data.onChange.push(show);
}

/** @param {Design} changes */
function set(changes) {
  Object.assign(data.choices.design, changes);
  store();
  changed();
}

/**
 * @param {string} name
 * @param {Table} table
 */
function roleList(name, { numeric }) {
  const { held, covariates } = design();
  const isCovariate = Object.hasOwn(covariates, name);
  /** @type {[string[], string][]} */
  const roles = [
    [["fitted"], "fitted"],
    [["held"], "held at its slider"],
  ];
  for (const column of numeric) roles.push([["column", column], `from the column ${column}`]);
  const own = held.includes(name) ? "held" : "fitted";
  const chosen = isCovariate ? ["column", covariates[name]] : [own];
  return list(`role ${name}`, `${name} is`, roles, chosen, ([role, column]) => {
    const others = Object.entries(covariates).filter(([other]) => other !== name);
    const entries = role === "column" ? [...others, [name, column]] : others;
    data.choices.covariates = Object.fromEntries(entries);
    set({ held: [...held.filter((one) => one !== name), ...(role === "held" ? [name] : [])] });
    if (isCovariate || role === "column") reread();
  });
}

/** @param {Table} table */
function unitList({ variables }) {
  /** @type {[string, string][]} */
  const units = [
    ["own", "the map's own"],
    ["one", "another: fit it"],
  ];
  if (variables.length > 1) units.push(["each", "another for each: fit them"]);
  return list("unit", "Unit of the counts", units, design().unit, (unit) => set({ unit }));
}

/** @param {Table} table */
function noiseFields({ variables }) {
  const { choices } = data;
  const { noise, error, covariance, observe, first_state } = design();
  return [
    list("noise", "Noise", NOISES, noise, (noise) => set({ noise })),
    list("error", "Error", ERRORS, error, (error) => set({ error })),
    variables.length > 1 &&
      list("levels", "Noise level", LEVELS, covariance, (covariance) => set({ covariance })),
    textBox("Index", observe, `such as q ${state.description.components[0]}`, (observe) => {
      set({ observe });
      reread();
    }),
    textBox("First state", first_state, "such as 150 or K", (first_state) => set({ first_state })),
    variables.length > 1 && sentence("Put a semicolon between the first state's parts.", "hint"),
    numberBox("Refits", choices.replicates, "1,000, or 200 if slow", (replicates) => {
      const reason = outside(replicates, 10, state.opening.limits.refits);
      if (reason) return reason;
      choices.replicates = replicates;
      return set({});
    }),
  ];
}

function show() {
  const { table } = data;
  // A covariate that cannot be read must still be open to change.
  designPart.hidden = !table?.usual;
  if (!table?.usual) return;
  const { held, covariates, unit, error, observe } = design();
  const isUnitUsual = table.usual.unit !== "own";
  const units = !observe && unitList(table);
  const roles = table.parameters.map((name) => roleList(name, table));
  arrange(more.inside, [...roles, !isUnitUsual && units, ...noiseFields(table)]);
  const fitted = table.parameters.filter(
    (name) => !held.includes(name) && !Object.hasOwn(covariates, name),
  );
  const plan = [
    fitted.length && `Fits ${fitted.join(", ")}, starting from the sliders.`,
    held.length && `Holds ${held.join(", ")}.`,
    ...Object.entries(covariates).map(([name, own]) => `Takes ${name} from the column ${own}.`),
  ];
  const isRead = Boolean(table.series);
  arrange(designPart, [
    more.element,
    isRead && isUnitUsual && units,
    isRead && isUnitUsual && unit !== "own" && sentence(WHY_A_UNIT, "hint"),
    table.series?.zeros && error === "log_normal" && sentence(ZEROS, "note"),
    isRead && sentence(plan.filter(Boolean).join(" "), "hint"),
  ]);
}
