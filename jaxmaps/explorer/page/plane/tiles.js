/** @file Asking for the tiles that the view needs, and keeping those that have come. */

import { isConnected, run } from "../connection.js";
import { banners } from "../dom.js";
import { planeKey, shownComponents, state } from "../state.js";
import { Activity } from "../work.js";
import { covering, inBlocks, isOfUse, isSameScale, overlap, shareOfView, SIDE } from "./lattice.js";

/** @import { Job } from "../connection.js" */
/** @import { Cells, Lattice, Tile, Wanted } from "./lattice.js" */

const MOST_KEPT = 200;
const MOST_ASKED = 24;
// While a slider moves, a coarse tile this young may finish, or no picture would ever come.
const PATIENCE_MS = 150;

export class Tiles {
  /** @type {Map<string, Tile>} Those used longest ago come first. */
  #kept = new Map();
  /** @type {Map<Job, {block: Wanted[], since: number}>} */
  #asked = new Map();
  /** @type {Lattice | undefined} */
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
    this.#coarse = covering(this.#lattice, 1);
    this.#fine = covering(this.#lattice, across);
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

  #ask() {
    clearTimeout(this.#timer);
    const isMissing = (/** @type {Wanted} */ { key }) => !this.#kept.has(key);
    const fine = this.#fine.filter(isMissing);
    const coarse = this.#coarse.filter(
      (one) => isMissing(one) && fine.some((part) => overlap(one, part)),
    );
    const needed = new Set(this.halted ? [] : [...coarse, ...fine].map(({ key }) => key));
    let isWaiting = false;
    for (const [job, { block, since }] of this.#asked) {
      if (block.some(({ key }) => needed.has(key))) continue;
      const [{ tiles, view }] = block;
      const isYoung = tiles === 1 && performance.now() - since < PATIENCE_MS;
      if (isYoung && !this.halted && view.equations === state.view.equations) {
        isWaiting = true;
      } else {
        job.cancel();
        this.#asked.delete(job);
      }
    }
    if (isWaiting) this.#timer = setTimeout(() => this.#ask(), PATIENCE_MS / 3);
    else if (!this.halted && isConnected()) this.#fetchSome(coarse.length ? coarse : fine);
    if (!this.#asked.size) this.#activity.end();
    else this.#activity.show(coarse.length ? null : 1 - fine.length / this.#fine.length);
    this.#onChange();
  }

  /** @param {Wanted[]} missing Of one fineness. */
  #fetchSome(missing) {
    const coming = new Set(
      [...this.#asked.values()].flatMap(({ block }) => block.map(({ key }) => key)),
    );
    const blocks = inBlocks(missing.filter(({ key }) => !coming.has(key)));
    // A few more than the server runs at once, so that it never waits for the page.
    const most = Math.min(state.opening.workers + 2, MOST_ASKED);
    for (const block of blocks) {
      if (this.#asked.size < most) void this.#fetch(block);
    }
  }

  /** @param {Wanted[]} block */
  async #fetch(block) {
    const [{ view, tiles, place, content }] = block;
    const coming = [...block];
    const options = { tiles, place, span: Math.sqrt(block.length) };
    const job = run("tile", view, options, {
      onPart: (/** @type {Cells} */ cells) => this.#keep({ ...coming.splice(0, 1)[0], ...cells }),
      onWarning: (message) => banners.tell("warning of the plane", message),
    });
    this.#asked.set(job, { block, since: performance.now() });
    const { error } = await job.finished;
    if (!this.#asked.delete(job)) return;
    if (error && content === this.content) this.#halt(error.message, true);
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
