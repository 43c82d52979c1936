/** @file What the parts of the page share. Each watches what it shows, and changes the rest. */

/** @import { Described, Description, Estimates, Opening, View } from "./types.js" */

/**
 * @typedef {object} State
 * @property {Opening} opening
 * @property {View} view Its equations are the last that could be read.
 * @property {Description} description
 * @property {boolean} isEdited Whether the equations in the box are others than the view's.
 * @property {string | null} draft Those others.
 * @property {string | null | undefined} compiled The equations whose first picture is no longer
 *   awaited. Other work holds back until then, since compiling takes turns.
 * @property {Estimates | undefined} estimates Of a fit to the user's data.
 * @property {boolean} isFilling Whether the plane is being filled, and has not been for long.
 *   Slower work holds back meanwhile, since it would take the same cores.
 * @property {number[]} start As numbers, even where the map's own depends on the parameters.
 */

/** main.js fills it before anything watches. */
export const state = /** @type {State} */ ({
  get isEdited() {
    return this.draft !== null;
  },
});

/** @type {{select: () => unknown, react: () => void, seen: string | undefined}[]} */
const watchers = [];

/**
 * Calls `react` now, and whenever what `select` gives has changed.
 * @param {() => unknown} select
 * @param {() => void} react
 */
export function watch(select, react) {
  watchers.push({ select, react, seen: JSON.stringify(select()) });
  react();
}

/** @param {Partial<Omit<State, "isEdited">>} changes */
export function update(changes) {
  Object.assign(state, changes);
  for (const watcher of watchers) {
    const now = JSON.stringify(watcher.select());
    if (now === watcher.seen) continue;
    watcher.seen = now;
    watcher.react();
  }
}

/** @param {Partial<View>} changes Anything but the equations, which need a new description. */
export function changeView(changes) {
  update({ view: { ...state.view, ...changes } });
}

/** @param {Record<string, number>} values */
export function setParams(values) {
  changeView({ params: { ...state.view.params, ...values } });
}

/** @type {(() => void)[]} */
const onReplacing = [];

/** @param {() => void} react Called when a whole view has taken the place of the last. */
export function whenReplaced(react) {
  onReplacing.push(react);
}

/**
 * Shows an example, a file or an earlier address, in place of whatever is typed.
 * @param {Described} described
 */
export function replaceView({ view, description, draft = null }) {
  update({ view, description, start: description.start, draft });
  for (const react of onReplacing) react();
}

/** @param {string} name */
export function parameter(name) {
  const found = state.description.parameters.find((one) => one.name === name);
  if (!found) throw new Error(`The map has no parameter ${name}.`);
  return found;
}

/** @param {string} name */
export function valueOf(name) {
  const { params } = state.view;
  return Object.hasOwn(params, name) ? params[name] : parameter(name).value;
}

/** All that decides the orbit at the chosen point. */
export function pointKey() {
  const { equations, start, steps } = state.view;
  return [equations, state.description.parameters.map(({ name }) => valueOf(name)), start, steps];
}

/** All that decides what lies where in the plane. */
export function planeKey() {
  const { equations, start, steps, axes } = state.view;
  const names = axes.map((axis) => axis.name);
  const held = state.description.parameters.filter(({ name }) => !names.includes(name));
  return [equations, names, held.map(({ name }) => valueOf(name)), start, steps];
}

/** Whether work that compiles may begin. */
export function isCompiled() {
  return state.compiled === state.view.equations;
}

/** Whether work that can wait for the plane may begin. */
export function isFree() {
  return isCompiled() && !state.isFilling;
}

/** The components across and up the phase plane. A scalar map has just the one. */
export function shownComponents() {
  const size = state.description.components.length;
  return state.view.components.slice(0, size).map((one) => Math.min(one, size - 1));
}
