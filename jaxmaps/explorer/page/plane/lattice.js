/**
 * @file Where tiles lie.
 *
 * A lattice is laid over the view whenever its scale or content changes, so that a fresh picture
 * wastes no cell. A pan keeps the lattice, and needs only the tiles that come into sight.
 */

import { partOf, shareOf } from "../scale.js";
import { state } from "../state.js";

/** @import { Axis, View } from "../types.js" */

/** @typedef {{content: string, axes: Axis[]}} Lattice */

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
 * @property {Float64Array | Int8Array} values
 * @property {Int8Array} status
 * @property {Float64Array} [samples] Of an orbit diagram.
 */

/** @typedef {Wanted & Cells} Tile */

// Cells along each side, as in tile.py.
export const SIDE = 128;

/**
 * The tiles in view, when so many span the lattice's axes. The nearest to the middle come first.
 * @param {Lattice} lattice
 * @param {number} tiles
 * @returns {Wanted[]}
 */
export function covering({ content, axes }, tiles) {
  if (!axes.length) return [];
  const spans = axes.map((axis, i) => {
    const { low, high } = state.view.axes[i];
    // Less a sliver, which rounding would otherwise give a whole row of tiles.
    const [from, to] = [tiles * shareOf(axis, low) + 1e-3, tiles * shareOf(axis, high) - 1e-3];
    const first = Math.floor(from);
    const indices = Array.from({ length: Math.ceil(to) - first }, (_, k) => first + k);
    return { indices, middle: (from + to - 1) / 2 };
  });
  const [across, up = { indices: [0], middle: 0 }] = spans;
  const distance = (/** @type {number[]} */ [i, j]) => Math.hypot(i - across.middle, j - up.middle);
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

/**
 * Fine tiles in squares of four where they make one, since a sweep of those costs a third less
 * than four sweeps. Each square is in the order in which the server sends it.
 * @param {Wanted[]} wanted
 * @returns {Wanted[][]}
 */
export function inBlocks(wanted) {
  const squares = Map.groupBy(wanted, ({ place }) => place.map((index) => index >> 1).join());
  return [...squares.values()].flatMap((square) => {
    if (square.length < 4 || square[0].tiles === 1) return square.map((one) => [one]);
    return [square.sort((a, b) => a.place[0] - b.place[0] || a.place[1] - b.place[1])];
  });
}

/**
 * @param {Axis} lattice
 * @param {Axis} axis
 */
export function isSameScale(lattice, axis) {
  const [from, to] = [shareOf(lattice, axis.low), shareOf(lattice, axis.high)];
  // Far from its lattice, rounding would shift the cells.
  return Math.abs(to - from - 1) < 1e-3 && Math.abs(from) < 50;
}

/**
 * @param {Wanted} coarse
 * @param {Wanted} fine
 */
export function overlap(coarse, fine) {
  return fine.place.every((index, i) => Math.floor(index / fine.tiles) === coarse.place[i]);
}

/** @param {Tile} tile */
export function shareOfView({ extent }) {
  const [axis] = state.view.axes;
  return shareOf(axis, extent[0].high) - shareOf(axis, extent[0].low);
}

/**
 * Whether a tile of another lattice can stand in until those of this one come.
 * @param {Tile} tile
 */
export function isOfUse(tile) {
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
