/** @file The colour and the name of each cell, as in the library's figures. */

import { shown } from "../numbers.js";
import { roundStep } from "../scale.js";
import { state } from "../state.js";

/** @import { KeyEntry } from "../types.js" */
/** @import { Tile } from "./lattice.js" */

/** @typedef {KeyEntry & {order: number, pixel: number}} Category */

const OK = 0;
const NO_PERIOD = "no period found";
const BLANK = "#e4e4e0";
// Blue through white to red: Brewer's RdBu.
const DIVERGING = [
  "#053061",
  "#2166ac",
  "#4393c3",
  "#92c5de",
  "#d1e5f0",
  "#f7f7f7",
  "#fddbc7",
  "#f4a582",
  "#d6604d",
  "#b2182b",
  "#67001f",
];
const SHADES = 255;
const RAMP = Uint32Array.from({ length: SHADES }, (_, shade) => {
  const place = (shade / (SHADES - 1)) * (DIVERGING.length - 1);
  const [below, above] = [Math.floor(place), Math.ceil(place)].map((i) => channelsOf(DIVERGING[i]));
  return pixelOf(below.map((value, i) => value + (place % 1) * (above[i] - value)));
});

export class Colouring {
  /** @type {Map<number, Category>} */
  #categories = new Map();
  low = 0;
  high = 0;

  /**
   * @param {string} measure
   * @param {Tile[]} tiles Those that set the ends of a colour bar.
   */
  constructor(measure, tiles) {
    this.measure = measure;
    if (measure === "lyapunov") [this.low, this.high] = endsAboutZero(tiles);
    this.name = [measure, this.low, this.high].join();
  }

  /**
   * Four bytes, as an image holds them.
   * @param {number} value
   * @param {number} status
   */
  pixel(value, status) {
    const category = this.category(value, status);
    if (category) return category.pixel;
    const share = value < 0 ? -Math.min(value / this.low, 1) : Math.min(value / this.high, 1);
    return RAMP[Math.round(((share + 1) / 2) * (SHADES - 1))];
  }

  /**
   * @param {number} value
   * @param {number} status
   */
  words(value, status) {
    if (this.measure === "period" && value > 0) return `period ${value}`;
    const label = this.category(value, status)?.label ?? `exponent ${shown(value, 4)}`;
    return label === NO_PERIOD ? `${label}: chaos, a torus, or too slow to settle` : label;
  }

  /**
   * Null for a cell that is on the colour bar.
   * @param {number} value
   * @param {number} status
   */
  category(value, status) {
    if (this.measure === "lyapunov" && !Number.isNaN(value)) return null;
    const hasValue = this.measure === "fate" || (this.measure === "period" && value > 0);
    const code = hasValue ? value : -1 - status;
    let found = this.#categories.get(code);
    if (!found) {
      const { label, colour, order } = hasValue ? this.#ofValue(value) : this.#ofStatus(status);
      found = { label, colour, order, pixel: pixelOf(channelsOf(colour)) };
      this.#categories.set(code, found);
    }
    return found;
  }

  /**
   * @param {Iterable<Category>} present
   * @returns {KeyEntry[]}
   */
  key(present) {
    const sorted = [...present].sort((a, b) => a.order - b.order);
    const entries = [...new Map(sorted.map((one) => [one.label, one])).values()];
    if (this.measure !== "lyapunov") return entries;
    const colour = `linear-gradient(to right, ${DIVERGING.join()})`;
    const label = `Lyapunov exponent, white at 0: ${shown(this.low)}`;
    return [{ label, colour, shape: "bar", after: shown(this.high) }, ...entries];
  }

  /** @param {number} value */
  #ofValue(value) {
    const { periods, other_periods, fates } = state.opening.key;
    if (this.measure === "fate") {
      const order = fates.findIndex((one) => one.code === value);
      return { ...fates[order], order };
    }
    if (value in periods)
      return {
        label: value === 1 ? "period 1" : String(value),
        colour: periods[value],
        order: value,
      };
    return { label: "other periods", colour: other_periods, order: 100 };
  }

  /** @param {number} status */
  #ofStatus(status) {
    const blank = {
      label: this.measure === "period" ? NO_PERIOD : "no value",
      colour: BLANK,
    };
    const found = state.opening.key.statuses.find((one) => one.code === status && status !== OK);
    return { ...(found ?? blank), order: 101 + status };
  }
}

/**
 * Exponents plunge near superstable cycles, so the lowest few are left off the scale. The ends are
 * round, so that they seldom change as the view moves.
 * @param {Tile[]} tiles
 */
function endsAboutZero(tiles) {
  const stride = tiles.length > 4 ? 61 : 7;
  const sample = tiles.flatMap(({ values }) =>
    Array.from({ length: values.length / stride }, (_, i) => values[i * stride]),
  );
  const sorted = Float64Array.from(sample.filter(Number.isFinite)).sort();
  const [negative, positive] = [sorted.filter((one) => one < 0), sorted.filter((one) => one > 0)];
  const low = -(negative[Math.floor(0.1 * negative.length)] ?? 0);
  const high = positive[Math.floor(0.98 * positive.length)] ?? 0;
  // Without a floor, rounding noise about zero would fill a whole half of the scale.
  const floor = Math.max(low, high, 0.05) / 5;
  return [-roundStep(Math.max(low, floor)), roundStep(Math.max(high, floor))];
}

/** @param {string} colour As #rrggbb. */
function channelsOf(colour) {
  return [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
}

/** @param {number[]} channels */
export function pixelOf(channels) {
  return new Uint32Array(Uint8ClampedArray.of(...channels, 255).buffer)[0];
}
