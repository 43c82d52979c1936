/** @file A slider and a box for each parameter, and for each component of the start. */

import { find, make } from "../dom.js";
import { NumberBox, shown } from "../numbers.js";
import { roundValueAt, shareOf } from "../scale.js";
import { changeView, parameter, setParams, state, valueOf, watch } from "../state.js";

/** @import { Axis } from "../types.js" */

const NOTCHES = 200;
const MOST_STARTS = 200;

class Slider {
  /** @type {Axis} */
  #range = { name: "", low: 0, high: 1, log: false };
  #slider = make("input", { type: "range", min: "0", max: String(NOTCHES) });
  #box;

  /**
   * @param {string} name
   * @param {string} label For those who cannot see the heading above it.
   * @param {(value: number) => void} set
   */
  constructor(name, label, set) {
    this.#box = new NumberBox(set);
    this.#box.element.ariaLabel = label;
    this.#slider.ariaLabel = `${label}, slider`;
    this.#slider.oninput = () =>
      set(roundValueAt(this.#range, this.#slider.valueAsNumber / NOTCHES));
    const title = make("label", { title: name, onclick: () => this.#box.element.focus() }, name);
    this.elements = [title, this.#slider, this.#box.element];
  }

  /**
   * @param {number} value
   * @param {Axis} range
   * @param {number} digits
   */
  show(value, range, digits) {
    this.#range = range;
    this.#slider.value = String(NOTCHES * (shareOf(range, value) || 0));
    this.#slider.ariaValueText = shown(value, digits);
    this.#slider.title = `${shown(range.low)} to ${shown(range.high)}`;
    this.#box.show(shown(value, digits));
  }
}

export function setUpSliders() {
  setUpParameters();
  setUpStart();
}

function setUpParameters() {
  const reset = find("button", "reset-parameters");
  const names = () => state.description.parameters.map(({ name }) => name);
  /** @type {Slider[]} */
  let sliders = [];
  /** @type {Map<string, Axis>} */
  const widened = new Map();

  /** @param {string} name */
  function rangeOf(name) {
    const axis = state.view.axes.find((one) => one.name === name);
    const own = { ...parameter(name), log: false };
    return axis ?? holding(widened, own, valueOf(name));
  }

  reset.onclick = () => changeView({ params: {} });
  watch(names, () => {
    sliders = names().map(
      (name) => new Slider(name, name, (value) => setParams({ [name]: value })),
    );
    const none = make("p", { className: "hint" }, "This map has none.");
    const elements = sliders.length ? sliders.flatMap((one) => one.elements) : [none];
    find("div", "parameters").replaceChildren(...elements);
  });
  watch(
    () => state.description.parameters,
    () => widened.clear(),
  );
  watch(
    () => [state.description.parameters, state.view.params, state.view.axes],
    () => {
      names().forEach((name, i) => sliders[i].show(valueOf(name), rangeOf(name), 15));
      reset.disabled = !Object.keys(state.view.params).length;
    },
  );
}

function setUpStart() {
  const reset = find("button", "reset-start");
  const start = () => state.view.start ?? state.start;
  /** @type {Slider[]} */
  let sliders = [];
  /** @type {Map<string, Axis>} */
  const widened = new Map();

  /** @param {number} i */
  function rangeOf(i) {
    const { components, turns, start: own } = state.description;
    const [low, high] = own[i] ? [Math.min(0, 2 * own[i]), Math.max(0, 2 * own[i])] : [-1, 1];
    const ends = turns[i] ? { low: 0, high: turns[i] } : { low, high };
    return holding(widened, { name: components[i], ...ends, log: false }, start()[i]);
  }

  reset.onclick = () => changeView({ start: null });
  watch(
    () => state.description.components,
    () => {
      const { components } = state.description;
      sliders = components.slice(0, MOST_STARTS).map((name, i) => {
        // A start that the map could not compute is null.
        const set = (/** @type {number} */ value) =>
          changeView({
            start: start()
              .map((one) => one ?? 0)
              .with(i, value),
          });
        return new Slider(name, `start of ${name}`, set);
      });
      const rest = make(
        "p",
        { className: "hint" },
        `Only the first ${MOST_STARTS} can be changed here.`,
      );
      const elements = sliders.flatMap((one) => one.elements);
      find("div", "start").replaceChildren(
        ...elements,
        ...(components.length > MOST_STARTS ? [rest] : []),
      );
    },
  );
  watch(
    () => state.description.start,
    () => widened.clear(),
  );
  watch(
    () => [state.description, state.view.start, state.start],
    () => {
      sliders.forEach((one, i) =>
        one.show(start()[i] ?? NaN, rangeOf(i), state.view.start ? 15 : 6),
      );
      reset.disabled = state.view.start === null;
    },
  );
}

/**
 * A range that holds `value`. Once widened it stays so, or it would shrink under the pointer.
 * @param {Map<string, Axis>} widened
 * @param {Axis} own
 * @param {number} value
 */
function holding(widened, own, value) {
  const range = widened.get(own.name) ?? own;
  if (!(value < range.low || value > range.high)) return range;
  // As far again beyond it, so that the slider can move both ways.
  const wider =
    value < range.low
      ? { ...range, low: 2 * value - range.high }
      : { ...range, high: 2 * value - range.low };
  widened.set(own.name, wider);
  return wider;
}
