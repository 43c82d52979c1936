/** @file The socket to the server. messages.py says what passes over it. */

import { banners, button } from "./dom.js";

/** @import { Failure } from "./types.js" */

/**
 * @typedef {object} Handlers
 * @property {(part: any) => void} [onPart]
 * @property {(share: number | null, label: string) => void} [onProgress]
 * @property {(message: string) => void} [onWarning]
 */

/** @typedef {{done: boolean, error?: Failure}} Outcome Not `done` if it was cancelled or failed. */
/** @typedef {{finished: Promise<Outcome>, cancel: () => void}} Job */

const GONE =
  "The server has gone, so nothing more can be computed. What you typed is still here, and " +
  "Save view still works.";
const TYPED_ARRAYS = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  int16: Int16Array,
  int8: Int8Array,
  uint8: Uint8Array,
};

/** @type {Map<number, Handlers & {finish: (outcome: Outcome) => void}>} */
const unfinished = new Map();
/** @type {WebSocket | undefined} */
let socket;
let lastId = 0;

/** @returns {Promise<void>} Once it is open. */
export function connect() {
  socket = opened();
  socket.onmessage = (event) => receive(JSON.parse(event.data, withTypedArrays));
  socket.onclose = (event) => {
    const text = event.reason ? `The server closed the connection. ${event.reason}` : GONE;
    banners.set("connection", text, "problem", button("Try again", reconnect));
    for (const id of [...unfinished.keys()]) finish(id, { done: false });
  };
  return new Promise((resolve) => socket?.addEventListener("open", () => resolve()));
}

export function isConnected() {
  return socket?.readyState === WebSocket.OPEN;
}

function opened() {
  return new WebSocket(`ws://${location.host}/socket`);
}

/** Reloading with no server would lose the page. */
function reconnect() {
  opened().onopen = () => location.reload();
}

/**
 * Asks the server for one of its tasks. No handler is called after `cancel`.
 * @param {string} task
 * @param {object} view
 * @param {object} options
 * @param {Handlers} handlers
 * @returns {Job}
 */
export function run(task, view, options, handlers) {
  if (!isConnected()) return { finished: Promise.resolve({ done: false }), cancel() {} };
  const id = ++lastId;
  socket?.send(JSON.stringify({ type: "request", id, task, view, options }, wellFormed));
  return {
    finished: new Promise((finish) => unfinished.set(id, { ...handlers, finish })),
    cancel() {
      if (!unfinished.has(id)) return;
      socket?.send(JSON.stringify({ type: "cancel", id }));
      finish(id, { done: false });
    },
  };
}

/**
 * The one part of a task's answer.
 * @param {string} task
 * @param {object} [view]
 * @param {object} [options]
 * @returns {Promise<{part?: any, error?: Failure}>}
 */
export async function ask(task, view = {}, options = {}) {
  let part;
  const { error } = await run(task, view, options, { onPart: (one) => (part = one) }).finished;
  return { part, error };
}

/** @param {any} reply */
function receive(reply) {
  const job = unfinished.get(reply.id);
  if (reply.id === null) banners.tell("request", reply.error.message, "problem");
  else if ("part" in reply) job?.onPart?.(reply.part);
  else if ("progress" in reply) job?.onProgress?.(reply.progress.share, reply.progress.label);
  else if ("warning" in reply) job?.onWarning?.(reply.warning);
  else finish(reply.id, { done: Boolean(reply.done), error: reply.error });
}

/**
 * @param {number} id
 * @param {Outcome} outcome
 */
function finish(id, outcome) {
  unfinished.get(id)?.finish(outcome);
  unfinished.delete(id);
}

/**
 * Half of an emoji cannot be written in UTF-8.
 * @param {string} _key
 * @param {unknown} value
 */
function wellFormed(_key, value) {
  return typeof value === "string" ? value.toWellFormed() : value;
}

/**
 * @param {string} _key
 * @param {any} value
 */
function withTypedArrays(_key, value) {
  if (typeof value?.typed_array !== "string") return value;
  const kind = /** @type {keyof typeof TYPED_ARRAYS} */ (value.typed_array);
  return new TYPED_ARRAYS[kind](fromBase64(value.bytes).buffer);
}

/** @param {string} text */
export function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}
