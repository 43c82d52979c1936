/**
 * @file Asking for the tiles that the view needs, and keeping those that have come.
 *
 * A lattice is laid over the view whenever its scale or content changes, so that a fresh picture
 * wastes no cell. A pan keeps the lattice, and needs only the tiles that come into sight.
 */

import { isConnected, run } from "../connection.js";
import { banners } from "../dom.js";
import { partOf, shareOf } from "../scale.js";
import { planeKey, shownComponents, state } from "../state.js";
import { Activity } from "../work.js";

/** @import { Job } from "../connection.js" */
/** @import { Axis, View } from "../types.js" */

/**
 * @typedef {object} Wanted
 * @property {string} key
 * @property {string} content Equal for tiles of the same picture.
 * @property {View} view With the axes of its lattice.
 * @property {number} tiles Across that lattice.
 * @property {number[]} place
 * @property {Axis[]} extent
 */

/**
 * @typedef {object} Cells The first axis varies slowest.
 * @property {Float64Array | Int32Array | Int8Array} values
 * @property {Int8Array} status
 * @property {Float64Array} [samples] Of an orbit diagram.
 */

/** @typedef {Wanted & Cells} Tile */

// Cells along each side, as in tile.py.
export const SIDE = 128;
const MOST_KEPT = 200;
// While a slider moves, a coarse tile this young may finish, or no picture would ever come.
const PATIENCE_MS = 150;

export class Tiles {
  /** @type {Map<string, Tile>} Those used longest ago come first. */
  #kept = new Map();
  /** @type {Map<string, {job: Job, wanted: Wanted, since: number}>} */
  #asked = new Map();
  /** @type {{content: string, axes: Axis[]} | undefined} */
  #lattice;
  /** @type {Wanted[]} */
  #coarse = [];
  /** @type {Wanted[]} */
  #fine = [];
  #activity = new Activity("Filling the plane", () =>
    this.#halt("The plane was cancelled.", false),
  );
  #onChange;
  #timer = 0;
  #contents = new Contents();

  /** @type {{message: string, isFailure: boolean} | null} Why no more tiles are coming. */
  halted = null;
  /** @type {Tile | undefined} The last of those that are sure to be in view, or were. */
  newest;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  get content() {
    return this.#lattice?.content;
  }

  get isComplete() {
    return this.#fine.every(({ key }) => this.#kept.has(key));
  }

  /** Whether every part of the view has at least a coarse tile. */
  get isCovered() {
    const has = (/** @type {Wanted} */ { key }) => this.#kept.has(key);
    const coarse = this.#coarse.filter(has);
    return this.#fine.every((fine) => has(fine) || coarse.some((one) => overlap(one, fine)));
  }

  /** Those of the present lattice that have come, and of one fineness. */
  get inView() {
    return (this.isComplete ? this.#fine : this.#coarse).flatMap(
      ({ key }) => this.#kept.get(key) ?? [],
    );
  }

  /** After the view has changed, or to go on after a halt. */
  follow() {
    const { view } = state;
    const shown = view.axes.length === 1 ? shownComponents()[0] : null;
    const content = this.#contents.nameOf([
      planeKey(),
      view.axes.map((one) => one.log),
      view.measure,
      shown,
    ]);
    if (
      this.#lattice?.content !== content ||
      !this.#lattice.axes.every((axis, i) => isSameScale(axis, view.axes[i]))
    ) {
      this.#lattice = { content, axes: view.axes };
    }
    const across = (view.resolution * (view.axes.length === 1 ? 2 : 1)) / SIDE;
    [this.#coarse, this.#fine] = [1, across].map((tiles) => this.#covering(tiles));
    for (const { key } of [...this.#coarse, ...this.#fine]) this.#touch(key);
    this.newest = this.inView[0] ?? this.newest;
    this.halted = null;
    this.#ask();
  }

  /**
   * Those to draw, from the lowest to the topmost.
   * @param {string | undefined} content
   */
  stacked(content) {
    const own = new Set(this.#fine.map(({ key }) => key));
    const all = [...this.#kept.values()].filter((tile) => tile.content === content);
    const top = all.filter(({ key }) => own.has(key));
    if (top.length && this.isComplete) return top;
    const others = all.filter((tile) => !own.has(tile.key) && isOfUse(tile));
    return [...others.sort((a, b) => shareOfView(b) - shareOfView(a)), ...top];
  }

  /**
   * The nearest to the middle first.
   * @param {number} tiles
   * @returns {Wanted[]}
   */
  #covering(tiles) {
    if (!this.#lattice?.axes.length) return [];
    const { content, axes } = this.#lattice;
    const spans = axes.map((axis, i) => {
      const { low, high } = state.view.axes[i];
      // Less a sliver, which rounding would otherwise give a whole row of tiles.
      const [from, to] = [tiles * shareOf(axis, low) + 1e-3, tiles * shareOf(axis, high) - 1e-3];
      const indices = Array.from(
        { length: Math.ceil(to) - Math.floor(from) },
        (_, k) => Math.floor(from) + k,
      );
      return { indices, middle: (from + to - 1) / 2 };
    });
    const [across, up = { indices: [0], middle: 0 }] = spans;
    const distance = (/** @type {number[]} */ [i, j]) =>
      Math.hypot(i - across.middle, j - up.middle);
    const view = { ...state.view, axes, searches: [], marks: [] };
    return across.indices
      .flatMap((i) => up.indices.map((j) => [i, j]))
      .sort((a, b) => distance(a) - distance(b))
      .map((place) => ({
        key: JSON.stringify([content, axes, tiles, place]),
        content,
        view,
        tiles,
        place,
        extent: axes.map((axis, i) => partOf(axis, place[i] / tiles, (place[i] + 1) / tiles)),
      }));
  }

  #ask() {
    clearTimeout(this.#timer);
    const isMissing = (/** @type {Wanted} */ { key }) => !this.#kept.has(key);
    const fine = this.#fine.filter(isMissing);
    const coarse = this.#coarse.filter(
      (one) => isMissing(one) && fine.some((part) => overlap(one, part)),
    );
    const needed = new Set(this.halted ? [] : [...coarse, ...fine].map(({ key }) => key));
    let isWaiting = false;
    for (const [key, { job, wanted, since }] of this.#asked) {
      if (needed.has(key)) continue;
      const isYoung = wanted.tiles === 1 && performance.now() - since < PATIENCE_MS;
      if (isYoung && !this.halted && wanted.view.equations === state.view.equations) {
        isWaiting = true;
      } else {
        job.cancel();
        this.#asked.delete(key);
      }
    }
    // Coarse tiles have the cores to themselves. A fine one more than the cores is kept waiting.
    const [next, most] = coarse.length
      ? [coarse, 2]
      : [fine, Math.min(state.opening.workers + 2, 32)];
    if (isWaiting) this.#timer = setTimeout(() => this.#ask(), PATIENCE_MS / 3);
    for (const wanted of isWaiting || this.halted || !isConnected() ? [] : next) {
      if (this.#asked.size < most && !this.#asked.has(wanted.key)) void this.#fetch(wanted);
    }
    if (this.#asked.size)
      this.#activity.show(coarse.length ? null : 1 - fine.length / this.#fine.length);
    else this.#activity.end();
    this.#onChange();
  }

  /** @param {Wanted} wanted */
  async #fetch(wanted) {
    const { key, view, tiles, place } = wanted;
    const job = run(
      "tile",
      view,
      { tiles, place },
      {
        onPart: (/** @type {Cells} */ cells) => this.#keep({ ...wanted, ...cells }),
        onWarning: (message) => banners.tell("warning of the plane", message),
      },
    );
    this.#asked.set(key, { job, wanted, since: performance.now() });
    const { error } = await job.finished;
    if (this.#asked.get(key)?.job !== job) return;
    this.#asked.delete(key);
    if (error && wanted.content === this.content) this.#halt(error.message, true);
    else this.#ask();
  }

  /** @param {Tile} tile */
  #keep(tile) {
    this.#kept.set(tile.key, tile);
    if (this.newest?.content !== this.content || tile.content === this.content) this.newest = tile;
    for (const { key } of [...this.#coarse, ...this.#fine]) this.#touch(key);
    for (const key of [...this.#kept.keys()].slice(0, -MOST_KEPT)) this.#kept.delete(key);
  }

  /** @param {string} key */
  #touch(key) {
    const tile = this.#kept.get(key);
    if (tile && this.#kept.delete(key)) this.#kept.set(key, tile);
  }

  /**
   * @param {string} message
   * @param {boolean} isFailure
   */
  #halt(message, isFailure) {
    this.halted = { message, isFailure };
    this.#ask();
  }
}

/** Short names for what recent pictures were of, since equations can be long. */
class Contents {
  /** @type {Map<string, string>} */
  #names = new Map();
  #count = 0;

  /** @param {unknown} content */
  nameOf(content) {
    const text = JSON.stringify(content);
    const name = this.#names.get(text) ?? String(++this.#count);
    this.#names.delete(text);
    this.#names.set(text, name);
    for (const old of [...this.#names.keys()].slice(0, -MOST_KEPT)) this.#names.delete(old);
    return name;
  }
}

/**
 * @param {Axis} lattice
 * @param {Axis} axis
 */
function isSameScale(lattice, axis) {
  const [from, to] = [shareOf(lattice, axis.low), shareOf(lattice, axis.high)];
  // Far from its lattice, rounding would shift the cells.
  return Math.abs(to - from - 1) < 1e-3 && Math.abs(from) < 50;
}

/**
 * @param {Wanted} coarse
 * @param {Wanted} fine
 */
function overlap(coarse, fine) {
  return fine.place.every((index, i) => Math.floor(index / fine.tiles) === coarse.place[i]);
}

/** @param {Tile} tile */
function shareOfView({ extent }) {
  const [axis] = state.view.axes;
  return shareOf(axis, extent[0].high) - shareOf(axis, extent[0].low);
}

/**
 * Whether a tile of another lattice can stand in until those of this one come.
 * @param {Tile} tile
 */
function isOfUse(tile) {
  const share = shareOfView(tile);
  return share > 0.01 && share < 1000;
}

/**
 * The index of the cell at a point, or -1 if that is outside the tile.
 * @param {Tile} tile
 * @param {number[]} point
 */
export function cellAt({ extent }, point) {
  const cells = extent.map((axis, i) => Math.floor(SIDE * shareOf(axis, point[i])));
  const isInside = cells.every((cell) => cell >= 0 && cell < SIDE);
  return isInside ? cells.reduce((index, cell) => index * SIDE + cell) : -1;
}
