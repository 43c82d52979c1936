/** @file A canvas with two axes. Places on it are in CSS pixels, whatever the screen's density. */

import { shareOf, ticksOf } from "./scale.js";

/** @import { Axis, Numbers } from "./types.js" */

/**
 * @typedef {object} Stroke
 * @property {string} colour
 * @property {number} [width]
 * @property {number[]} [dash]
 * @property {boolean} [outlined] With a white edge, so that it shows on any colour.
 */

export const INK = "#1c2430";
export const GREY = "#7d8590";
// The palette of Okabe and Ito, as in the library's figures.
export const SERIES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;
const MARGIN = { left: 58, right: 12, top: 8, bottom: 36 };

export class Chart {
  /** @type {Axis} */
  x = { name: "", low: 0, high: 1, log: false };
  /** @type {Axis} */
  y = this.x;
  box = { left: 0, top: 0, width: 1, height: 1 };
  #isDue = false;
  #draw;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} draw Calls `frame`, or leaves the last picture as it is.
   */
  constructor(canvas, draw) {
    this.canvas = canvas;
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.#draw = draw;
    new ResizeObserver(() => this.redraw()).observe(canvas);
    // A move to a screen of another density changes no size in CSS pixels.
    addEventListener("resize", () => this.redraw());
  }

  /** Once, before the next frame. */
  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.canvas.clientWidth) this.#draw();
    });
  }

  clear() {
    const { canvas, context } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
      [canvas.width, canvas.height] = pixels;
    }
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = FONT;
    context.lineJoin = "round";
    const { left, right, top, bottom } = MARGIN;
    this.box = { left, top, width: width - left - right, height: height - top - bottom };
  }

  /**
   * Clears it, lets `paint` draw within the axes, and draws those.
   * @param {Axis} x
   * @param {Axis} y
   * @param {() => void} paint
   */
  frame(x, y, paint) {
    [this.x, this.y] = [x, y];
    this.clear();
    const { context, box } = this;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    paint();
    context.restore();
    this.#axes();
  }

  /** @param {number} value */
  px(value) {
    return this.box.left + this.box.width * shareOf(this.x, value);
  }

  /** @param {number} value */
  py(value) {
    return this.box.top + this.box.height * (1 - shareOf(this.y, value));
  }

  /**
   * The share of each axis at a place.
   * @param {number} px
   * @param {number} py
   */
  sharesAt(px, py) {
    const { left, top, width, height } = this.box;
    return [(px - left) / width, 1 - (py - top) / height];
  }

  /**
   * @param {number} px
   * @param {number} py
   */
  contains(px, py) {
    return this.sharesAt(px, py).every((share) => share >= 0 && share <= 1);
  }

  /**
   * It is broken wherever a value is not finite.
   * @param {Numbers} xs
   * @param {Numbers} ys
   * @param {Stroke} stroke
   */
  line(xs, ys, { colour, width = 1.5, dash = [], outlined = false }) {
    const { context } = this;
    context.beginPath();
    let end = [NaN, NaN];
    for (let i = 1; i < xs.length; i++) {
      const seen = this.#clipped(
        this.px(xs[i - 1]),
        this.py(ys[i - 1]),
        this.px(xs[i]),
        this.py(ys[i]),
      );
      if (!seen) continue;
      const isJoined = Math.abs(seen[0] - end[0]) + Math.abs(seen[1] - end[1]) < 1e-6;
      if (!isJoined) context.moveTo(seen[0], seen[1]);
      end = seen.slice(2);
      context.lineTo(end[0], end[1]);
    }
    context.setLineDash(dash);
    if (outlined) this.#stroke("rgb(255 255 255 / 85%)", width + 2);
    this.#stroke(colour, width);
    context.setLineDash([]);
  }

  /**
   * @param {Numbers} xs
   * @param {Numbers} ys
   * @param {{colour: string, radius?: number, outlined?: boolean}} style
   */
  dots(xs, ys, { colour, radius = 1, outlined = false }) {
    const { context } = this;
    context.fillStyle = colour;
    for (let i = 0; i < xs.length; i++) {
      const [px, py] = [this.px(xs[i]), this.py(ys[i])];
      if (!this.contains(px, py)) continue;
      if (radius <= 1) {
        context.fillRect(px - radius, py - radius, 2 * radius, 2 * radius);
        continue;
      }
      context.beginPath();
      context.arc(px, py, radius, 0, 2 * Math.PI);
      if (outlined) this.#stroke("white", 2.5);
      context.fill();
    }
  }

  /**
   * Beside a place, on the side that has room.
   * @param {string} text
   * @param {number} px
   * @param {number} py
   */
  label(text, px, py) {
    const { context, box } = this;
    const isLeft = px + context.measureText(text).width + 10 > box.left + box.width;
    context.textAlign = isLeft ? "right" : "left";
    context.textBaseline = "middle";
    const place = /** @type {const} */ ([px + (isLeft ? -7 : 7), py]);
    context.lineWidth = 3;
    context.strokeStyle = "rgb(255 255 255 / 90%)";
    context.strokeText(text, ...place);
    context.fillStyle = INK;
    context.fillText(text, ...place);
  }

  /**
   * An image whose first row is at the top, stretched over these parts of the axes.
   * @param {HTMLCanvasElement | OffscreenCanvas} image
   * @param {{low: number, high: number}} x
   * @param {{low: number, high: number}} y
   */
  image(image, x, y) {
    const { box, context } = this;
    const across = visiblePart(this.px(x.low), this.px(x.high), box.left, box.width, image.width);
    const down = visiblePart(this.py(y.high), this.py(y.low), box.top, box.height, image.height);
    if (!across || !down) return;
    // Cells stay sharp, unless they are smaller than pixels.
    context.imageSmoothingEnabled = across.size * devicePixelRatio < across.cells;
    context.drawImage(
      image,
      across.cell,
      down.cell,
      across.cells,
      down.cells,
      across.at,
      down.at,
      across.size,
      down.size,
    );
  }

  /**
   * @param {string} colour
   * @param {number} width
   */
  #stroke(colour, width) {
    this.context.strokeStyle = colour;
    this.context.lineWidth = width;
    this.context.stroke();
  }

  /**
   * The part of a segment that is near the box, by Liang and Barsky. A canvas clips in float32.
   * @param {number} x0
   * @param {number} y0
   * @param {number} x1
   * @param {number} y1
   */
  #clipped(x0, y0, x1, y1) {
    const [dx, dy] = [x1 - x0, y1 - y0];
    if (!Number.isFinite(dx + dy)) return null;
    const { left, top, width, height } = this.box;
    let [from, to] = [0, 1];
    for (const [start, change, low, size] of [
      [x0, dx, left, width],
      [y0, dy, top, height],
    ]) {
      const ends = [(low - 4 - start) / change, (low + size + 4 - start) / change];
      [from, to] = [Math.max(from, Math.min(...ends)), Math.min(to, Math.max(...ends))];
    }
    return from <= to ? [x0 + from * dx, y0 + from * dy, x0 + to * dx, y0 + to * dy] : null;
  }

  #axes() {
    const { context, box } = this;
    const bottom = box.top + box.height;
    const across = ticksOf(this.x, box.width / 55);
    const up = ticksOf(this.y, box.height / 30);
    context.fillStyle = INK;
    context.beginPath();
    context.rect(box.left - 0.5, box.top - 0.5, box.width + 1, box.height + 1);
    context.textAlign = "center";
    context.textBaseline = "top";
    across.values.forEach((value, i) => {
      const px = Math.round(this.px(value)) + 0.5;
      const half = context.measureText(across.labels[i]).width / 2;
      context.moveTo(px, bottom);
      context.lineTo(px, bottom + 4);
      context.fillText(across.labels[i], Math.min(px, this.canvas.clientWidth - half), bottom + 7);
    });
    context.textAlign = "right";
    context.textBaseline = "middle";
    up.values.forEach((value, i) => {
      const py = Math.round(this.py(value)) + 0.5;
      context.moveTo(box.left, py);
      context.lineTo(box.left - 4, py);
      context.fillText(up.labels[i], box.left - 6, py, box.left - 20);
    });
    this.#stroke(GREY, 1);
    context.font = FONT.replace("11px", "12px");
    context.textAlign = "center";
    context.fillText(across.title, box.left + box.width / 2, bottom + 28, box.width);
    context.save();
    context.translate(7, box.top + box.height / 2);
    context.rotate(-Math.PI / 2);
    context.fillText(up.title, 0, 0, box.height);
    context.restore();
  }
}

/**
 * The whole cells of an image that show, and where they go. Edges fall on the screen's own pixels,
 * so that tiles meet without a seam.
 * @param {number} from
 * @param {number} to
 * @param {number} low
 * @param {number} size
 * @param {number} count
 */
function visiblePart(from, to, low, size, count) {
  const each = (to - from) / count;
  const first = Math.max(0, Math.floor((low - from) / each));
  const last = Math.min(count, Math.ceil((low + size - from) / each));
  if (!(first < last) || each > 100 * size) return null;
  const [at, end] = [first, last].map(
    (cell) => Math.round((from + cell * each) * devicePixelRatio) / devicePixelRatio,
  );
  return { cell: first, cells: last - first, at, size: end - at };
}
