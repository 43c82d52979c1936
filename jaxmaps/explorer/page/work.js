/** @file Work on the server that shows its progress and can be cancelled. */

import { run } from "./connection.js";
import { banners, button, find, make } from "./dom.js";

/** @import { Job, Outcome } from "./connection.js" */
/** @import { View } from "./types.js" */

// Shorter work would only make the list flicker.
const QUIET_MS = 400;
const MOST_WARNINGS = 5;

/** @type {(() => void)[]} Someone who cancels wants the cores back, so what waits should not start. */
export const onCancel = [];

/** A line in the list of work in progress. */
export class Activity {
  #bar = make("progress", { max: 1 });
  #element;
  #timer = 0;

  /**
   * @param {string} label
   * @param {() => void} cancel
   */
  constructor(label, cancel) {
    const stop = button("Cancel", () => [...onCancel, cancel].forEach((react) => react()), "quiet");
    stop.ariaLabel = `Cancel: ${label}`;
    this.#bar.ariaLabel = label;
    this.#element = make("li", {}, make("span", {}, label), this.#bar, stop);
  }

  /** @param {number | null} share Of the work that is done, if that is known. */
  show(share) {
    if (share === null) this.#bar.removeAttribute("value");
    else this.#bar.value = share;
    this.#timer ||= setTimeout(() => find("ul", "activity").append(this.#element), QUIET_MS);
  }

  end() {
    clearTimeout(this.#timer);
    this.#timer = 0;
    this.#element.remove();
  }
}

/** One job at a time. Starting another cancels it. */
export class Work {
  /** @type {Job | undefined} */
  #job;
  #task;
  #activity;

  /**
   * @param {string} task
   * @param {string} label What the list of work calls it.
   */
  constructor(task, label) {
    this.#task = task;
    this.#activity = new Activity(label, () => this.#job?.cancel());
  }

  get isRunning() {
    return this.#job !== undefined;
  }

  /**
   * @param {View} view
   * @param {object} options
   * @param {(part: any) => void} onPart
   * @returns {Promise<Outcome | undefined>} Nothing if the page has moved on: another was started,
   *   or `stop` was called. One that the user cancelled is not `done`, and has no `error`.
   */
  async start(view, options, onPart) {
    this.#job?.cancel();
    /** @type {Set<string>} */
    const warnings = new Set();
    const job = run(this.#task, view, options, {
      onPart,
      onProgress: (share) => this.#activity.show(share),
      onWarning: (message) =>
        banners.tell(
          `warning of ${this.#task}`,
          [...warnings.add(message)].slice(0, MOST_WARNINGS).join("\n"),
        ),
    });
    this.#job = job;
    banners.set(`warning of ${this.#task}`, null);
    this.#activity.show(null);
    const outcome = await job.finished;
    if (this.#job !== job) return undefined;
    this.stop();
    return outcome;
  }

  stop() {
    this.#job?.cancel();
    this.#job = undefined;
    this.#activity.end();
  }
}
