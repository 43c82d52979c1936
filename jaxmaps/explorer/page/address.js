/** @file Keeping the view in the address, so that reloading, going back and bookmarks work. */

import { ask } from "./connection.js";
import { banners } from "./dom.js";
import { replaceView, state, watch, whenReplaced } from "./state.js";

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
  return part && { ...part, draft: history.state?.draft ?? null };
}

export function keepAddress() {
  recorded = fragment();
  history.replaceState(entry(0), "", recorded);
  addEventListener("beforeunload", record);
  whenReplaced(record);
  watch(
    () => [state.view, state.draft],
    () => {
      clearTimeout(timer);
      timer = setTimeout(record, PAUSE_MS);
    },
  );
  addEventListener("popstate", async () => {
    clearTimeout(timer);
    const { hash } = location;
    const described = await viewInAddress();
    if (hash !== location.hash) return;
    if (described) replaceView(described);
    recorded = fragment();
    history.replaceState(entry(0), "", recorded);
  });
}

/** Drops the draft of this step, which has since been read, and so begins the next. */
export function forgetDraft() {
  if (history.state?.draft) history.replaceState({ ...history.state, draft: null }, "");
}

/** Makes the present view a step of the history, without waiting for a pause. */
export function record() {
  clearTimeout(timer);
  // After going back, the state is still that of the step that was left.
  if (location.hash !== recorded) return;
  if (fragment() === recorded) {
    history.replaceState(entry(0), "");
  } else {
    recorded = fragment();
    history.pushState(entry(1), "", recorded);
  }
}

/**
 * Equations that cannot be read stay with their step, so that no reload or example loses them.
 * @param {number} further
 */
function entry(further) {
  return { depth: (history.state?.depth ?? 0) + further, draft: state.draft };
}

/** Never out of the explorer. */
export function goBack() {
  record();
  if (history.state?.depth > 0) history.back();
}

function fragment() {
  // As the browser gives it back.
  return new URL(`#${encodeURIComponent(JSON.stringify(state.view))}`, location.href).hash;
}
