/** @file The controls above the plane: its axes, its colours and how it is computed. */

import { goBack } from "../address.js";
import { find, make } from "../dom.js";
import { digitsFor, NumberBox, shown } from "../numbers.js";
import { grainAt } from "../scale.js";
import { changeView, shownComponents, state, watch } from "../state.js";
import { faultOf, showWhole, wholeAxis } from "./moves.js";
import { plane } from "./plane.js";

/** @import { Axis } from "../types.js" */

const FEWEST_STEPS = 10;

export function setUpToolbar() {
  const measure = find("select", "measure");
  const resolution = find("select", "resolution");
  const steps = new NumberBox(
    (value) => {
      const most = state.opening.limits.steps;
      if (!Number.isInteger(value) || value < FEWEST_STEPS || value > most) {
        return `Type a whole number from ${FEWEST_STEPS} to ${most}.`;
      }
      return changeView({ steps: value });
    },
    find("input", "steps"),
  );

  measure.onchange = () => changeView({ measure: measure.value });
  resolution.onchange = () => changeView({ resolution: Number(resolution.value) });
  find("button", "back").onclick = goBack;
  find("button", "home").onclick = showWhole;
  watch(
    () => [state.view.measure, state.view.resolution, state.view.steps],
    () => {
      measure.value = state.view.measure;
      resolution.value = String(state.view.resolution);
      steps.show(String(state.view.steps));
    },
  );
  setUpAxis(0, "across");
  setUpAxis(1, "up");
}

/**
 * @param {number} index
 * @param {"across" | "up"} way
 */
function setUpAxis(index, way) {
  const group = find("div", way);
  const list = make("select", { ariaLabel: `Parameter ${way}` });
  const log = make("input", { type: "checkbox", ariaLabel: `Logarithmic ${way}` });
  const ends = /** @type {const} */ (["low", "high"]).map((end) => {
    const box = new NumberBox((value) => setAxis(index, { ...plane.axes[index], [end]: value }));
    box.element.ariaLabel = `${end === "low" ? "Lowest" : "Highest"} value ${way}`;
    return box;
  });
  const title = index ? "Up" : "Across";
  group.append(
    make("label", {}, title, list),
    ends[0].element,
    "to",
    ends[1].element,
    make("label", {}, log, "log"),
  );

  list.onchange = () => {
    const [kind, chosen] = JSON.parse(list.value);
    if (kind === "state") showDiagram(chosen);
    else chooseParameter(index, chosen);
  };
  log.onchange = () => {
    const axis = { ...state.view.axes[index], log: log.checked };
    // A range that reaches zero keeps its top three decades.
    const fault = setAxis(
      index,
      axis.log && axis.low <= 0 && axis.high > 0 ? { ...axis, low: axis.high / 1000 } : axis,
    );
    if (!fault) return;
    log.checked = false;
    plane.notices.tell("axis", fault);
  };

  watch(
    () => [state.description.parameters.map(({ name }) => name), state.description.components],
    () => {
      const { parameters, components } = state.description;
      const option = (/** @type {string} */ name, /** @type {unknown[]} */ ...value) =>
        make("option", { value: JSON.stringify(value) }, name);
      const ofParameters =
        parameters.length > index
          ? parameters.map(({ name }) => option(name, "parameter", name))
          : [];
      const ofStates = components.map((name, i) => option(name, "state", i));
      const groups = [
        make("optgroup", { label: "Parameter" }, ...ofParameters),
        make("optgroup", { label: "State, for an orbit diagram" }, ...ofStates),
      ];
      list.replaceChildren(...(index ? groups.filter((one) => one.children.length) : ofParameters));
    },
  );

  function showValues() {
    const axis = plane.axes[index];
    group.hidden = !axis;
    if (!axis) return;
    const isState = index >= state.view.axes.length;
    const value = JSON.stringify(
      isState ? ["state", shownComponents()[0]] : ["parameter", axis.name],
    );
    if (list.value !== value) list.value = value;
    log.checked = axis.log;
    log.disabled = isState;
    [axis.low, axis.high].forEach((end, i) =>
      ends[i].show(shown(end, digitsFor(end, grainAt(axis, i)))),
    );
  }
  watch(() => [state.view.axes, state.view.components, state.description], showValues);
  // An orbit diagram's heights are known only when it is drawn.
  plane.layers.push({ draw: showValues });
}

/**
 * @param {number} index
 * @param {Axis} axis
 * @returns {string | undefined} Why not, if it cannot be shown.
 */
function setAxis(index, axis) {
  const { axes } = state.view;
  const fault = faultOf(axis, index < axes.length);
  if (fault) return fault;
  plane.notices.set("axis", null);
  changeView(
    index < axes.length ? { axes: axes.with(index, axis) } : { heights: [axis.low, axis.high] },
  );
  return undefined;
}

/**
 * One that is on the other axis changes places.
 * @param {number} index
 * @param {string} name
 */
function chooseParameter(index, name) {
  const axes = [...state.view.axes];
  const other = 1 - index;
  if (axes[other]?.name === name) {
    const spare = state.description.parameters.find((one) => one.name !== name);
    [axes[index], axes[other]] = [
      axes[other],
      axes[index] ?? wholeAxis(spare?.name ?? name, false),
    ];
  } else {
    axes[index] = wholeAxis(name, false);
  }
  changeAxes(axes);
}

/** @param {number} component */
function showDiagram(component) {
  const [across, up] = state.view.components;
  changeAxes(state.view.axes.slice(0, 1), [component, component === up ? across : up]);
}

/**
 * A search for all boundaries goes on in the new plane. One near a point has no meaning there.
 * @param {Axis[]} axes
 * @param {number[]} [components]
 */
function changeAxes(axes, components = state.view.components) {
  const { searches: before, axes: old } = state.view;
  const isSame = JSON.stringify(axes) === JSON.stringify(old);
  const searches = before.some(({ near }) => !near) ? [{ axes, near: null }] : [];
  const window = String(components) === String(state.view.components) ? state.view.window : null;
  changeView({ axes, components, heights: null, window, searches: isSame ? before : searches });
}
