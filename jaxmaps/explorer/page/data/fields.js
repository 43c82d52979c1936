/** @file Labelled controls that stay the same elements as the panel changes, and keep the focus. */

import { make } from "../dom.js";
import { parsed } from "../numbers.js";

/** @type {Map<string, HTMLElement>} */
const rows = new Map();
let lastId = 0;

/**
 * @template {"select" | "input"} Tag
 * @param {Tag} tag
 * @param {string} key
 * @param {string} title
 */
function field(tag, key, title) {
  let row = rows.get(key);
  if (!row) {
    const id = `data-field-${++lastId}`;
    const control = make(tag);
    control.id = id;
    row = make("div", { className: "field" }, make("label", { htmlFor: id }), control);
    rows.set(key, row);
    // By then the new row has been put on the page.
    queueMicrotask(forgetUnused);
  }
  row.children[0].textContent = title;
  return { row, control: /** @type {HTMLElementTagNameMap[Tag]} */ (row.children[1]) };
}

/** Each file and each map has rows of its own. */
function forgetUnused() {
  for (const [key, row] of rows) if (!row.isConnected) rows.delete(key);
}

/**
 * @template Value
 * @param {string} key
 * @param {string} title
 * @param {[Value, string][]} choices Each with its label.
 * @param {Value | undefined} chosen If it is none of them, the list asks for a choice.
 * @param {(value: Value) => void} choose
 */
export function list(key, title, choices, chosen, choose) {
  const { row, control } = field("select", key, title);
  const place = choices.findIndex(([value]) => JSON.stringify(value) === JSON.stringify(chosen));
  const labels = [...(place < 0 ? ["Choose…"] : []), ...choices.map(([, label]) => label)];
  if (JSON.stringify(labels) !== JSON.stringify([...control.options].map((o) => o.textContent))) {
    control.replaceChildren(...labels.map((label) => make("option", {}, label)));
  }
  if (control.selectedIndex !== Math.max(place, 0)) control.selectedIndex = Math.max(place, 0);
  control.classList.toggle("wanted", place < 0);
  control.onchange = () => {
    const choice = choices[control.selectedIndex - (place < 0 ? 1 : 0)];
    if (choice) choose(choice[0]);
  };
  return row;
}

/**
 * @param {string} title
 * @param {string} text
 * @param {string} placeholder
 * @param {(text: string) => string | void} accept Returns the reason, if it refuses.
 */
export function textBox(title, text, placeholder, accept) {
  const { row, control } = field("input", title, title);
  Object.assign(control, { className: "number", placeholder, spellcheck: false, maxLength: 1000 });
  // What is being typed stays, until the value itself changes.
  if (control.dataset.shown !== text) control.value = control.dataset.shown = text;
  control.onchange = () => {
    const reason = accept(control.value.trim()) ?? "";
    control.setCustomValidity(reason);
    control.ariaInvalid = reason ? "true" : null;
    if (reason) control.reportValidity();
  };
  return row;
}

/**
 * An empty box stands for null.
 * @param {string} title
 * @param {number | null | undefined} value
 * @param {string} placeholder
 * @param {(value: number | null) => string | void} accept Returns the reason, if it refuses.
 */
export function numberBox(title, value, placeholder, accept) {
  return textBox(title, String(value ?? ""), placeholder, (text) => {
    const number = text ? parsed(text) : null;
    return Number.isNaN(number) ? "Type a number, such as 20 or 0.5." : accept(number);
  });
}

/**
 * Why a number is not a whole one in this range, if so.
 * @param {number | null} value
 * @param {number} least
 * @param {number} most
 */
export function outside(value, least, most) {
  const isInside = value === null || (Number.isInteger(value) && least <= value && value <= most);
  return isInside ? undefined : `Type a whole number from ${least} to ${most}.`;
}

/**
 * Gives an element these children, and moves none that it has already.
 * @param {HTMLElement} parent
 * @param {(HTMLElement | false | "" | 0 | null | undefined)[]} wanted
 */
export function arrange(parent, wanted) {
  const children = wanted.filter((one) => one instanceof HTMLElement);
  for (const old of [...parent.children]) if (!children.some((one) => one === old)) old.remove();
  children.forEach((child, i) => {
    if (parent.children[i] !== child) parent.insertBefore(child, parent.children[i] ?? null);
  });
  return parent;
}

/** @param {string} title */
export function folded(title) {
  const inside = make("div");
  return { element: make("details", {}, make("summary", {}, title), inside), inside };
}

/**
 * @param {string} text
 * @param {string} [className]
 */
export function sentence(text, className = "") {
  return make("p", { className }, text);
}
