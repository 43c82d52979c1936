/** @file Sending and saving files, and opening views and equations. */

import { record } from "./address.js";
import { ask } from "./connection.js";
import { banners, find, make } from "./dom.js";
import { replaceView, state } from "./state.js";

const OF_A_MAP = /\.(json|map|ode|dis|dif)$/i;

/**
 * A file as the server takes it. It throws if that is too large, or cannot be read.
 * @param {File} file
 * @returns {Promise<{name: string, content: string}>}
 */
export async function upload(file) {
  const most = state.opening.limits.file_bytes;
  if (file.size > most) {
    const [size, limit] = [file.size, most].map((bytes) => bytes.toLocaleString("en"));
    throw new Error(`${file.name} has ${size} bytes, and the limit is ${limit}.`);
  }
  const reader = new FileReader();
  await new Promise((resolve, reject) => {
    reader.onload = resolve;
    reader.onerror = () => reject(new Error(`${file.name} could not be read. Is it a folder?`));
    reader.readAsDataURL(new Blob([file]));
  });
  return { name: file.name, content: String(reader.result).split(",")[1] ?? "" };
}

/**
 * @param {string} name
 * @param {BlobPart} content
 */
export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {(file: File) => void} takeTable For a dropped file that is no view and no map. */
export function setUpFiles(takeTable) {
  const chooser = find("input", "open-file");
  /** @param {File} file */
  const take = (file) => (OF_A_MAP.test(file.name) ? open(file) : takeTable(file));

  find("button", "save").onclick = save;
  find("button", "open").onclick = () => chooser.click();
  chooser.onchange = () => {
    const [file] = chooser.files ?? [];
    // Here a plain text is more likely equations than counts.
    if (file) (/\.txt$/i.test(file.name) ? open : take)(file);
    chooser.value = "";
  };
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  addEventListener("drop", (event) => {
    document.body.classList.remove("dropping");
    const [file] = event.dataTransfer?.files ?? [];
    if (!file) return;
    event.preventDefault();
    take(file);
  });
}

function save() {
  // A text that does not parse is no part of the view, but it may be all that someone has of it.
  const draft = state.isEdited ? { draft: state.draft } : {};
  const saved = { ...state.opening.stamp, view: state.view, ...draft };
  if (state.estimates) {
    banners.tell("file", "A saved view holds no data and no fit. Download those under Your data.");
  }
  download("view.json", `${JSON.stringify(saved, null, 2)}\n`);
}

/** @param {File} file */
async function open(file) {
  banners.set("file", null);
  try {
    const { part, error } = await ask("open", {}, { file: await upload(file) });
    if (error) throw new Error(error.message);
    if (!part) return;
    record();
    replaceView(part);
  } catch (error) {
    banners.tell("file", /** @type {Error} */ (error).message, "problem");
  }
}
