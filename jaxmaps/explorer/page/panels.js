/** @file The two panels on the right, of which one shows. */

import { find } from "./dom.js";

const NAMES = /** @type {const} */ (["point", "data"]);

/** @param {(typeof NAMES)[number]} chosen */
export function showPanel(chosen) {
  for (const name of NAMES) {
    const tab = find("button", `${name}-tab`);
    tab.ariaSelected = String(name === chosen);
    tab.tabIndex = name === chosen ? 0 : -1;
    find("div", name).hidden = name !== chosen;
  }
}

export function setUpPanels() {
  NAMES.forEach((name, i) => {
    const tab = find("button", `${name}-tab`);
    tab.onclick = () => showPanel(name);
    tab.onkeydown = ({ key }) => {
      if (key !== "ArrowLeft" && key !== "ArrowRight") return;
      showPanel(NAMES[1 - i]);
      find("button", `${NAMES[1 - i]}-tab`).focus();
    };
  });
}
