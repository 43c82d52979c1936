/** @file The panel "Your data": the file, the choices, the button that fits, and the report. */

import { button, find, make, Notices } from "../dom.js";
import { showPanel } from "../panels.js";
import { state } from "../state.js";
import { data, restore } from "./choices.js";
import { setUpCloud } from "./cloud.js";
import { designPart, setUpDesign } from "./design.js";
import { askAgain, cancel, fit, fitting, isCurrent, setUpFitting } from "./fitting.js";
import { readingPart, setUpReading, takeTable } from "./reading.js";
import { reportPart, setUpReport } from "./report.js";

const DOING = {
  fit: "1 of 4: finding the best fit…",
  refits: "2 of 4: refitting simulated counts…",
  verdict: "3 of 4: judging the regime…",
  forecast: "4 of 4: forecasting…",
};
const NOT_CURRENT =
  "The report below is not current: the equations or the choices have changed. Fit again.";

const start = button("Fit the map", () => (fitting.awaited.length ? cancel() : begin()));
const status = make("span", { className: "hint", role: "status" });
const actions = make("div", { id: "data-actions" }, start, status);
const messages = make("div");
const notices = new Notices(messages);
let isScrollDue = false;

export function setUpData() {
  find("div", "data").append(readingPart, designPart, actions, messages, reportPart);
  restore();
  setUpFitting();
  setUpDesign();
  setUpReport();
  setUpCloud(() => fitting.result);
  data.onChange.push(show);
  setUpReading();
}

/** @param {File} file */
export function takeData(file) {
  showPanel("data");
  find("div", "data").scrollTop = 0;
  takeTable(file);
}

function begin() {
  isScrollDue = true;
  fit();
}

function show() {
  const { result, awaited, lacking, problem } = fitting;
  const obstacle = state.description.obstacles.fit;
  const [stage] = awaited;
  actions.hidden = !data.table?.series && !result;
  actions.dataset.stage = stage ?? "";
  start.textContent = stage ? "Cancel the fit" : isCurrent() ? "Fit again" : "Fit the map";
  start.className = stage || isCurrent() ? "" : "primary";
  start.disabled = !stage && (!data.isRead || !data.table?.series || state.isEdited || !!obstacle);
  status.textContent = stage ? DOING[stage] : "";
  const goOn = button("Go on", () => askAgain({}), "quiet");
  const isCutShort = isCurrent() && !stage && lacking.length > 0;
  notices.set("obstacle", obstacle);
  notices.set("problem", problem && `The fit failed. ${problem}`, "problem");
  notices.set("outdated", result && !isCurrent() ? NOT_CURRENT : null);
  notices.set("unfinished", isCutShort ? "The report is unfinished." : null, "note", goOn);
  // The report begins below the fold, and is long enough to fill the panel once it has a verdict.
  if (isScrollDue && stage !== "fit") actions.scrollIntoView({ block: "start" });
  isScrollDue &&= stage !== undefined && stage !== "forecast";
}
