/** @file Making elements. Text goes in as text, and never as HTML. */

/** @import { KeyEntry } from "./types.js" */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<Omit<HTMLElementTagNameMap[Tag], "innerHTML" | "outerHTML">>} [properties]
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} id
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function find(tag, id) {
  const element = document.querySelector(`${tag}#${id}`);
  if (!element) throw new Error(`The page has no ${tag} called ${id}.`);
  return /** @type {HTMLElementTagNameMap[Tag]} */ (element);
}

/**
 * @param {string} label
 * @param {() => void} onclick
 * @param {string} [className]
 */
export function button(label, onclick, className = "") {
  return make("button", { type: "button", onclick, className }, label);
}

/**
 * A list of names, each with its value.
 * @param {[string, string][]} rows
 */
export function facts(rows) {
  const cells = rows.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]);
  return make("dl", { className: "facts" }, ...cells);
}

/** @param {KeyEntry} entry */
export function keyEntry({ label, colour, shape, after }) {
  const swatch = make("span", { className: `swatch ${shape ?? ""}` });
  swatch.style.background = colour;
  const parts = after === undefined ? [swatch, label] : [label, swatch, after];
  return make("span", { className: "entry", role: "listitem" }, ...parts);
}

// Longer than a slider takes to show its result, so that nothing flickers as it moves.
const FADING_MS = 300;
/** @type {WeakMap<HTMLElement, number>} */
const fading = new WeakMap();

/**
 * Fades what is not current: at once if it is of other equations.
 * @param {HTMLElement} element
 * @param {boolean} isStale
 * @param {boolean} isOutdated
 */
export function fade(element, isStale, isOutdated) {
  element.classList.toggle("stale", isStale || isOutdated);
  element.classList.toggle("outdated", isOutdated);
  if (!isStale) {
    clearTimeout(fading.get(element));
    fading.delete(element);
    element.classList.remove("faded");
  } else if (!fading.has(element)) {
    // A delayed transition would do this too, but has the browser paint frames all the while.
    fading.set(
      element,
      setTimeout(() => element.classList.add("faded"), FADING_MS),
    );
  }
}

/** Messages in one place, each of which its owner can replace or clear. */
export class Notices {
  /** @type {Map<string, {text: string, element: HTMLElement}>} */
  #shown = new Map();
  #place;

  /** @param {HTMLElement} place */
  constructor(place) {
    this.#place = place;
  }

  /**
   * @param {string} owner
   * @param {string | null | undefined} text Nothing clears it.
   * @param {"note" | "problem"} [kind]
   * @param {...HTMLElement} buttons
   */
  set(owner, text, kind = "note", ...buttons) {
    const before = this.#shown.get(owner);
    if (before && before.text === text) return;
    before?.element.remove();
    this.#shown.delete(owner);
    if (!text) return;
    const role = kind === "problem" ? "alert" : "status";
    const element = make("p", { className: kind, role }, text, ...buttons);
    this.#shown.set(owner, { text, element });
    this.#place.append(element);
  }

  /**
   * As `set`, with a button that clears it.
   * @param {string} owner
   * @param {string} text
   * @param {"note" | "problem"} [kind]
   */
  tell(owner, text, kind = "note") {
    this.set(
      owner,
      text,
      kind,
      button("Dismiss", () => this.set(owner, null), "quiet"),
    );
  }
}

/** Across the top of the page. */
export const banners = new Notices(find("div", "banners"));
