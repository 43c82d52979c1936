/** @file The named points of a view, such as species. */

import { INK } from "../chart.js";
import { state } from "../state.js";

/** @type {import("./plane.js").Layer} */
export const marks = {
  draw(chart) {
    const names = state.view.axes.map(({ name }) => name);
    for (const { label, params } of names.length === 2 ? state.view.marks : []) {
      const [x, y] = names.map((name) => params[name]);
      if (!chart.contains(chart.px(x), chart.py(y))) continue;
      chart.dots([x], [y], { colour: INK, radius: 3, outlined: true });
      chart.label(label, chart.px(x), chart.py(y));
    }
  },
};
