/** @file Showing numbers, and reading those that are typed. */

import { make } from "./dom.js";

/**
 * With so many significant digits at most, and a true minus sign.
 * @param {number} value
 * @param {number} [digits]
 */
export function shown(value, digits = 5) {
  if (Number.isNaN(value)) return "unknown";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 17)));
  const size = Math.abs(rounded);
  const isPlain = size === 0 || (size >= 1e-4 && size < 1e7);
  const text = isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
  return text.replaceAll("-", "−");
}

/**
 * The digits that tell `value` from one that is a `step` away.
 * @param {number} value
 * @param {number} step
 */
export function digitsFor(value, step) {
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1;
  return Math.min(Math.max(digits || 1, 1), 17);
}

/**
 * Without the digits that are finer than `step`.
 * @param {number} value
 * @param {number} step
 */
export function rounded(value, step) {
  return Math.abs(value) < step / 2 ? 0 : Number(value.toPrecision(digitsFor(value, step)));
}

/**
 * NaN unless it is one finite number. A comma may be a decimal point, but 1,000 could be either.
 * @param {string} text
 */
export function parsed(text) {
  const plain = text.trim().replaceAll("−", "-");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(plain)) return NaN;
  const isNumber = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(plain);
  const value = isNumber ? Number(plain.replace(",", ".")) : NaN;
  return Number.isFinite(value) ? value : NaN;
}

/** A box for one number, which keeps what is being typed and says what is wrong with it. */
export class NumberBox {
  #isBeingTyped = false;
  #text = "";

  /**
   * @param {(value: number) => string | void} accept Returns the reason, if it refuses.
   * @param {HTMLInputElement} [element]
   */
  constructor(accept, element = make("input", { className: "number", inputMode: "decimal" })) {
    this.element = element;
    element.oninput = () => {
      this.#isBeingTyped = true;
      this.#refuse("");
    };
    element.onchange = () => {
      const value = parsed(element.value);
      this.#isBeingTyped = false;
      const reason = Number.isNaN(value) ? "Type a number, such as 0.25 or 1e-3." : accept(value);
      this.#refuse(reason ?? "");
      if (reason) element.reportValidity();
    };
    element.onblur = () => (this.#isBeingTyped = false);
  }

  /** @param {string} text */
  show(text) {
    if (this.#isBeingTyped || (text === this.#text && this.element.ariaInvalid)) return;
    this.element.value = this.element.title = this.#text = text;
    this.element.classList.toggle("long", text.length > 7);
    this.#refuse("");
  }

  /** @param {string} reason */
  #refuse(reason) {
    this.element.setCustomValidity(reason);
    this.element.ariaInvalid = reason ? "true" : null;
  }
}
