/** @file The overlays of the phase plane: their checkboxes, and keeping them up to date. */

import { button, fade, find, make, Notices } from "../dom.js";
import { changeView, isCompiled, pointKey, shownComponents, state, watch } from "../state.js";
import { Work } from "../work.js";
import { drawMarks, drawOver, drawUnder, together, wordsAt } from "./drawings.js";
import { legendOf } from "./legend.js";
import { chosen } from "./orbit.js";
import { phase } from "./phase.js";

/** @import { Drawing } from "./drawings.js" */

// The point and the window must have rested so long.
const PAUSE_MS = 350;

/** What an overlay is of. One of another window is still true, and stays until the next comes. */
const subject = () => JSON.stringify([pointKey(), shownComponents()]);

class Overlay {
  #box = make("input", { type: "checkbox" });
  #title = make("span");
  #status = make("span", { className: "hint", role: "status" });
  #obstacle = make("p", { className: "hint" });
  #legend = make("div");
  #notices;
  #work;
  #timer = 0;
  /** @type {{subject: string, drawing: Drawing} | undefined} */
  #showing;

  /**
   * @param {string} name As in the view.
   * @param {string} doing What the list of work calls it.
   * @param {string} title
   * @param {string} [titleOnLine] For a scalar map.
   */
  constructor(name, doing, title, titleOnLine = title) {
    this.name = name;
    this.#work = new Work("overlay", doing);
    const problems = make("div");
    this.#notices = new Notices(problems);
    this.#obstacle.id = `why-no-${name}`;
    this.#box.setAttribute("aria-describedby", this.#obstacle.id);
    this.#box.onclick = () => !this.obstacle;
    this.#box.onchange = () => {
      const others = state.view.overlays.filter((one) => one !== name);
      changeView({ overlays: this.#box.checked ? [...others, name] : others });
    };
    const head = make("div", {}, make("label", {}, this.#box, this.#title), this.#status);
    this.element = make("div", { id: `overlay-${name}`, className: "overlay" }, head);
    this.element.append(this.#obstacle, problems, this.#legend);

    watch(
      () => [this.obstacle, this.isOn, shownComponents().length],
      () => {
        this.#title.textContent = shownComponents().length === 1 ? titleOnLine : title;
        this.#box.checked = this.isOn;
        this.#box.ariaDisabled = String(Boolean(this.obstacle));
        this.#obstacle.textContent = this.obstacle ?? "";
        this.#obstacle.hidden = !this.obstacle;
      },
    );
    watch(
      () => [this.isOn, subject(), state.view.window, isCompiled()],
      () => this.#follow(),
    );
    watch(
      () => state.isEdited,
      () => this.#fade(),
    );
  }

  /** @returns {string | undefined} */
  get obstacle() {
    return state.description.obstacles[this.name];
  }

  get isOn() {
    return !this.obstacle && state.view.overlays.includes(this.name);
  }

  /** Nothing unless it is of the present point. */
  get drawing() {
    return this.#showing?.subject === subject() ? this.#showing.drawing : undefined;
  }

  #follow() {
    clearTimeout(this.#timer);
    this.#work.stop();
    this.#notices.set("outcome", null);
    if (!this.isOn) this.#show(undefined);
    this.#setStage(this.isOn ? "working" : "off");
    this.#fade();
    phase.chart.redraw();
    if (this.isOn && isCompiled()) this.#timer = setTimeout(() => this.#compute(), PAUSE_MS);
  }

  async #compute() {
    this.#notices.set("outcome", null);
    this.#setStage("working");
    /** @type {Partial<Drawing>[]} */
    const parts = [];
    const hadNone = !this.drawing;
    const outcome = await this.#work.start(state.view, { name: this.name }, (part) => {
      parts.push(part);
      if (hadNone) this.#show(together(parts));
    });
    if (!outcome) return;
    this.#setStage(outcome.done ? "done" : "stopped");
    if (outcome.done) return this.#show(together(parts));
    if (!this.drawing) this.#show(undefined);
    const rest = this.drawing ? " What is drawn may be incomplete." : "";
    this.#notices.set(
      "outcome",
      `${outcome.error?.message ?? "This was stopped."}${rest} `,
      outcome.error ? "problem" : "note",
      button("Try again", () => this.#compute(), "quiet"),
    );
  }

  /** @param {Drawing | undefined} drawing */
  #show(drawing) {
    this.#showing = drawing && { subject: subject(), drawing };
    const wasOpen = Boolean(this.#legend.querySelector("details[open]"));
    this.#legend.replaceChildren(...(drawing ? legendOf(drawing) : []));
    this.#legend.querySelector("details")?.toggleAttribute("open", wasOpen);
    this.#fade();
    phase.chart.redraw();
  }

  #fade() {
    fade(this.#legend, false, state.isEdited || !this.drawing);
  }

  /** @param {"off" | "working" | "done" | "stopped"} stage */
  #setStage(stage) {
    this.element.dataset.stage = stage;
    this.#status.textContent = stage === "working" ? "Computing…" : "";
  }
}

export function setUpOverlays() {
  const overlays = [
    new Overlay("basins", "Basins", "Basins"),
    new Overlay("cycles", "Cycles", "Cycles up to period 4"),
    new Overlay("manifolds", "Manifolds", "Manifolds of the lowest saddles", "Manifolds"),
    new Overlay("critical_curves", "Folds", "Critical curves", "Critical points"),
  ];
  const place = find("div", "overlays");
  Object.assign(place, { role: "group", ariaLabel: "Overlays" });
  place.append(...overlays.map((one) => one.element));
  const drawings = () => (chosen.isStale ? [] : overlays.flatMap((one) => one.drawing ?? []));
  phase.layers.push({
    under: (chart) => drawings().forEach((one) => drawUnder(chart, one)),
    over: (chart) => drawings().forEach((one) => drawOver(chart, one)),
    marks: (chart) => drawings().forEach((one) => drawMarks(chart, one)),
    wordsAt: (chart, px, py) => drawings().flatMap((one) => wordsAt(chart, one, px, py)),
  });
}
