/** @file A tile as an image: the cells of a plane, or the states of an orbit diagram. */

import { axisAround } from "../scale.js";
import { pixelOf } from "./colouring.js";
import { SIDE } from "./lattice.js";

/** @import { Axis } from "../types.js" */
/** @import { Category, Colouring } from "./colouring.js" */
/** @import { Tile } from "./lattice.js" */

/** @typedef {{name: string, image: OffscreenCanvas, categories: Set<Category>}} Drawn */

// From white to ink, by how many states fall in a pixel.
const DENSITIES = [0, 0.45, 0.62, 0.75, 0.85, 0.93, 1].map((ink) =>
  pixelOf([28, 36, 48].map((channel) => 255 + ink * (channel - 255))),
);

/** @type {WeakMap<Tile, Drawn>} */
const ofCells = new WeakMap();
/** @type {WeakMap<Tile, Drawn>} */
const ofStates = new WeakMap();

/**
 * An orbit diagram's has one row.
 * @param {Tile} tile
 * @param {Colouring} colouring
 */
export function cellsOf(tile, colouring) {
  const rows = tile.values.length / SIDE;
  return drawn(ofCells, tile, colouring.name, rows, (pixels, categories) => {
    const { values, status } = tile;
    for (let cell = 0; cell < values.length; cell++) {
      const at = (rows - 1 - (cell % rows)) * SIDE + Math.floor(cell / rows);
      const category = colouring.category(values[cell], status[cell]);
      if (category) categories.add(category);
      pixels[at] = category?.pixel ?? colouring.pixel(values[cell], status[cell]);
    }
  });
}

/**
 * @param {Tile} tile
 * @param {Axis} heights
 * @param {number} rows
 */
export function statesOf(tile, { low, high }, rows) {
  return drawn(ofStates, tile, [low, high, rows].join(), rows, (pixels) => {
    const samples = tile.samples ?? [];
    const each = samples.length / SIDE;
    for (let i = 0; i < samples.length; i++) {
      const row = Math.floor((rows * (high - samples[i])) / (high - low));
      if (row >= 0 && row < rows) pixels[row * SIDE + Math.floor(i / each)]++;
    }
    for (let at = 0; at < pixels.length; at++) {
      pixels[at] = DENSITIES[Math.min(pixels[at], DENSITIES.length - 1)];
    }
  }).image;
}

/**
 * The range of an orbit diagram's states, without the few that are on their way to infinity.
 * @param {Tile[]} tiles
 */
export function heightsOf(tiles) {
  const finite = tiles.flatMap(({ samples }) => [
    ...(samples ?? []).filter((one, i) => i % 5 === 0 && Number.isFinite(one)),
  ]);
  const sorted = Float64Array.from(finite).sort();
  const [least, low, high, most] = [0, 0.02, 0.98, 1].map(
    (share) => sorted[Math.round(share * (sorted.length - 1))],
  );
  const reach = 3 * (high - low) || Infinity;
  const axis = axisAround("", [Math.max(least, low - reach), Math.min(most, high + reach)]);
  return [axis.low, axis.high];
}

/**
 * @param {WeakMap<Tile, Drawn>} cache
 * @param {Tile} tile
 * @param {string} name Of how it is drawn.
 * @param {number} rows
 * @param {(pixels: Uint32Array, categories: Set<Category>) => void} paint
 */
function drawn(cache, tile, name, rows, paint) {
  let found = cache.get(tile);
  if (found?.name !== name) {
    const data = new ImageData(SIDE, rows);
    found = { name, image: new OffscreenCanvas(SIDE, rows), categories: new Set() };
    paint(new Uint32Array(data.data.buffer), found.categories);
    found.image.getContext("2d", { alpha: false })?.putImageData(data, 0, 0);
    cache.set(tile, found);
  }
  return found;
}
