/** @file The picture in the middle: tiles, the layers over them, and the key. */

import { Chart, INK } from "../chart.js";
import { button, fade, find, keyEntry, Notices } from "../dom.js";
import { partOf, valueAt } from "../scale.js";
import { planeKey, shownComponents, state, update, valueOf, watch } from "../state.js";
import { Colouring } from "./colouring.js";
import { cellsOf, heightsOf, statesOf } from "./images.js";
import { cellAt } from "./lattice.js";
import { Tiles } from "./tiles.js";

/** @import { Axis, KeyEntry } from "../types.js" */
/** @import { Category } from "./colouring.js" */
/** @import { Tile } from "./lattice.js" */

/**
 * Something drawn over the plane. It calls `plane.redraw()` when it has changed.
 * @typedef {object} Layer
 * @property {(chart: Chart) => void} draw
 * @property {() => KeyEntry[]} [key]
 * @property {(chart: Chart, px: number, py: number) => string | undefined} [wordsAt]
 */

// Of the height of an orbit diagram: the strip along its foot that has the colours.
const STRIP = 0.025;
// In pixels: how near an edge a click must be.
const NEAR = 5;
const REFINING_MS = 300;
// Other work waits no longer than this for the plane.
const LONGEST_WAIT_MS = 1500;

class Plane {
  chart = new Chart(find("canvas", "plane-canvas"), () => this.#draw());
  notices = new Notices(find("div", "plane-notices"));
  /** @type {Layer[]} */
  layers = [];
  /** @type {((px: number, py: number) => void)[]} Told of a click on an edge, or of Enter. */
  onEdge = [];
  #tiles = new Tiles(() => this.#tilesChanged());
  /** @type {Tile[]} */
  #drawn = [];
  #colouring = new Colouring("period", []);
  #fitted = [0, 1];
  #scaledFor = "";
  #keyShown = "";
  #timer = 0;
  #followedAt = 0;
  #isRefining = false;
  #refining = 0;

  setUp() {
    watch(
      () => [
        planeKey(),
        state.view.axes,
        state.view.measure,
        state.view.resolution,
        state.view.components[0],
      ],
      () => this.#follow(),
    );
    watch(
      () => [state.view, state.isEdited],
      () => this.#changed(),
    );
  }

  redraw() {
    this.chart.redraw();
  }

  /** @returns {Axis[]} Across and up. That of an orbit diagram's state has the component's name. */
  get axes() {
    const { axes, heights } = state.view;
    if (axes.length !== 1) return axes;
    const [low, high] = heights ?? this.#fitted;
    return [
      axes[0],
      { name: state.description.components[shownComponents()[0]], low, high, log: false },
    ];
  }

  /**
   * What the cell at a place holds, if it has been computed.
   * @param {number} px
   * @param {number} py
   */
  wordsAt(px, py) {
    const cell = this.#cellAt(px, py);
    return cell && this.#colouring.words(cell.value, cell.status);
  }

  /**
   * Whether the cells about a place differ in kind. Exponents show an edge by nearing zero.
   * @param {number} px
   * @param {number} py
   */
  isEdge(px, py) {
    const kinds = new Set();
    for (let dx = -NEAR; dx <= NEAR; dx++) {
      for (let dy = -NEAR; dy <= NEAR; dy++) {
        const cell = this.#cellAt(px + dx, py + dy);
        if (!cell) continue;
        const isExponent = state.view.measure === "lyapunov";
        const kind = isExponent ? cell.value > 0.02 * this.#colouring.low : cell.value;
        kinds.add(
          `${kind} ${cell.status} ${isExponent && cell.value > 0.02 * this.#colouring.high}`,
        );
      }
    }
    return kinds.size > 1;
  }

  /**
   * @param {number} px
   * @param {number} py
   */
  #cellAt(px, py) {
    const point = this.chart
      .sharesAt(px, py)
      .map((share, i) => valueAt(i ? this.chart.y : this.chart.x, share));
    const tile = this.#drawn.findLast(
      (one) => one.content === this.#tiles.content && cellAt(one, point) >= 0,
    );
    return (
      tile && { value: tile.values[cellAt(tile, point)], status: tile.status[cellAt(tile, point)] }
    );
  }

  /** Painting takes the server's cores too, so fine tiles are shown several at a time. */
  #tilesChanged() {
    const { isCovered, isComplete, halted } = this.#tiles;
    if (isCovered && !isComplete && !halted && this.#isRefining) {
      this.#refining ||= setTimeout(() => this.#changed(), REFINING_MS);
    } else {
      this.#changed();
    }
    this.#isRefining = isCovered;
  }

  #changed() {
    clearTimeout(this.#refining);
    this.#refining = 0;
    const { view, description, isEdited } = state;
    const { newest, content, halted } = this.#tiles;
    const hasAxes = view.axes.length > 0;
    const isOutdated = isEdited || (hasAxes && newest?.view.equations !== view.equations);
    fade(this.chart.canvas, hasAxes && newest?.content !== content, isOutdated);
    fade(find("div", "key"), false, isOutdated);

    const again = button(
      halted?.isFailure ? "Try again" : "Go on",
      () => this.#tiles.follow(),
      "quiet",
    );
    const waiting = newest ? "This picture is of earlier equations." : "Compiling the map…";
    const none =
      "This map has no parameter, so there is no plane. Put a letter in place of a number.";
    this.notices.set("halted", halted?.message, halted?.isFailure ? "problem" : "note", again);
    this.notices.set("outdated", isOutdated && hasAxes && (newest || !halted) ? waiting : null);
    this.notices.set("obstacle", hasAxes ? description.obstacles[view.measure] : none);
    this.redraw();
    // Not while the watchers are still being told of a change.
    queueMicrotask(() => this.#tellOthers());
  }

  #tellOthers() {
    const { isCovered, isComplete, halted } = this.#tiles;
    const isEnded = isComplete || halted !== null;
    const hasWaited = performance.now() - this.#followedAt >= LONGEST_WAIT_MS;
    const compiled = isCovered || isEnded || hasWaited ? state.view.equations : state.compiled;
    const isFilling = !isEnded && !hasWaited;
    if (compiled !== state.compiled || isFilling !== state.isFilling) {
      update({ compiled, isFilling });
    }
  }

  #follow() {
    this.#followedAt = performance.now();
    this.#isRefining = false;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#tellOthers(), LONGEST_WAIT_MS + 10);
    this.#tiles.follow();
  }

  #draw() {
    const { view } = state;
    const { newest, content, isCovered, isComplete } = this.#tiles;
    // The canvas has a size before the server has answered.
    if (content === undefined) return;
    if (!view.axes.length) {
      this.chart.clear();
      this.#drawn = [];
      this.#showKey([]);
      this.chart.canvas.dataset.filled = "whole";
      return;
    }
    const frameOf = (/** @type {Axis[]} */ axes) =>
      JSON.stringify(axes.map(({ name, log }) => [name, log]));
    // Tiles of other axes have no place in these, so the last picture stays until there is another.
    if (newest && frameOf(newest.extent) !== frameOf(view.axes)) {
      this.chart.canvas.dataset.filled = "none";
      return;
    }
    this.#rescale();
    this.#drawn = this.#tiles.stacked(newest?.content);
    const [x, y] = this.axes;
    const { inView } = this.#tiles;
    /** @type {Set<Category>} */
    const present = new Set();
    this.chart.frame(x, y, () => {
      for (const tile of this.#drawn) {
        const { image, categories } = cellsOf(tile, this.#colouring);
        if (tile.samples)
          this.chart.image(
            statesOf(tile, y, Math.round(this.chart.box.height * Math.min(devicePixelRatio, 1.5))),
            tile.extent[0],
            y,
          );
        this.chart.image(image, tile.extent[0], tile.extent[1] ?? partOf(y, 0, STRIP));
        if (inView.includes(tile)) categories.forEach((one) => present.add(one));
      }
      for (const layer of this.layers) layer.draw(this.chart);
      this.#drawPoint();
    });
    if (inView.length) {
      this.#showKey([
        ...this.#colouring.key(present),
        ...this.layers.flatMap((layer) => layer.key?.() ?? []),
      ]);
    }
    const isCurrent = newest?.content === content && isCovered;
    this.chart.canvas.dataset.filled = isCurrent ? (isComplete ? "whole" : "coarse") : "none";
  }

  /** The colour bar and the heights suit what is in view, once all of that has come. */
  #rescale() {
    const { newest, inView, isCovered, content } = this.#tiles;
    const tiles =
      newest?.content === content
        ? isCovered
          ? inView
          : []
        : [newest].filter((one) => one !== undefined);
    const keys = tiles.map(({ key }) => key).join();
    const measure = newest?.view.measure ?? state.view.measure;
    if (this.#colouring.measure === measure && (!tiles.length || keys === this.#scaledFor)) return;
    this.#scaledFor = keys;
    const colouring = new Colouring(measure, tiles);
    if (colouring.name !== this.#colouring.name) this.#colouring = colouring;
    if (newest?.samples) this.#fitted = heightsOf(tiles);
  }

  #drawPoint() {
    const { chart } = this;
    const [x, y] = state.view.axes.map(({ name }) => valueOf(name));
    if (y === undefined) {
      chart.line([x, x], [chart.y.low, chart.y.high], {
        colour: INK,
        width: 1,
        dash: [5, 4],
        outlined: true,
      });
      return;
    }
    const [px, py] = [chart.px(x), chart.py(y)];
    if (!chart.contains(px, py)) return;
    const { context } = chart;
    context.beginPath();
    context.arc(px, py, 5, 0, 2 * Math.PI);
    for (const [dx, dy] of [
      [1, 0],
      [-1, 0],
      [0, 1],
      [0, -1],
    ]) {
      context.moveTo(px + 5 * dx, py + 5 * dy);
      context.lineTo(px + 11 * dx, py + 11 * dy);
    }
    for (const [strokeStyle, lineWidth] of [
      ["white", 4],
      [INK, 1.5],
    ]) {
      Object.assign(context, { strokeStyle, lineWidth }).stroke();
    }
  }

  /** @param {KeyEntry[]} entries */
  #showKey(entries) {
    const text = JSON.stringify(entries);
    if (text !== this.#keyShown) find("div", "key").replaceChildren(...entries.map(keyEntry));
    this.#keyShown = text;
  }
}

export const plane = new Plane();
