/** @file Keeping the view in the address, so that reloading, going back and bookmarks work. */

import { ask } from "./connection.js";
import { banners } from "./dom.js";
import { replaceView, state, watch } from "./state.js";

/** @import { Described } from "./types.js" */

// A drag, a turn of the wheel or a slide is one step of the history, once it has paused this long.
const PAUSE_MS = 350;

let timer = 0;
let recorded = "";

/** @returns {Promise<Described | undefined>} Nothing if there is none, or it cannot be shown. */
export async function viewInAddress() {
  if (location.hash.length < 2) return undefined;
  let view;
  try {
    view = JSON.parse(decodeURIComponent(location.hash.slice(1)));
  } catch {
    banners.tell("address", "The view in the address is cut short or damaged.", "problem");
    return undefined;
  }
  const { part, error } = await ask("describe", view);
  if (error) {
    banners.tell("address", `The view in the address cannot be shown. ${error.message}`, "problem");
  }
  return part;
}

export function keepAddress() {
  recorded = fragment();
  history.replaceState(history.state ?? { depth: 0 }, "", recorded);
  watch(
    () => state.view,
    () => {
      clearTimeout(timer);
      timer = setTimeout(record, PAUSE_MS);
    },
  );
  addEventListener("popstate", async () => {
    clearTimeout(timer);
    const { hash } = location;
    const described = await viewInAddress();
    if (!described || hash !== location.hash) return;
    replaceView(described);
    recorded = fragment();
  });
}

/** Makes the present view a step of the history, without waiting for a pause. */
export function record() {
  clearTimeout(timer);
  if (fragment() === recorded) return;
  recorded = fragment();
  history.pushState({ depth: (history.state?.depth ?? 0) + 1 }, "", recorded);
}

/** Never out of the explorer. */
export function goBack() {
  record();
  if (history.state?.depth > 0) history.back();
}

function fragment() {
  return `#${encodeURIComponent(JSON.stringify(state.view))}`;
}
