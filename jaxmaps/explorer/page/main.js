/** @file Starting the page. */

import { keepAddress, viewInAddress } from "./address.js";
import { ask, connect } from "./connection.js";
import { setUpData, takeData } from "./data/panel.js";
import { banners } from "./dom.js";
import { setUpExport } from "./export.js";
import { setUpFiles } from "./files.js";
import { setUpEditor } from "./map/editor.js";
import { setUpExamples } from "./map/examples.js";
import { setUpSliders } from "./map/sliders.js";
import { setUpPanels } from "./panels.js";
import { setUpBoundaries } from "./plane/boundaries.js";
import { setUpGestures } from "./plane/gestures.js";
import { marks } from "./plane/marks.js";
import { plane } from "./plane/plane.js";
import { setUpToolbar } from "./plane/toolbar.js";
import { setUpAccount } from "./point/account.js";
import { setUpNearest } from "./point/nearest.js";
import { setUpPhaseGestures } from "./point/gestures.js";
import { setUpOrbit } from "./point/orbit.js";
import { setUpOverlays } from "./point/overlays.js";
import { setUpPhase } from "./point/phase.js";
import { setUpSeries } from "./point/series.js";
import { setUpSummary } from "./point/summary.js";
import { replaceView, update } from "./state.js";

async function start() {
  await connect();
  const { part: opening } = await ask("opening");
  if (!opening) return;
  const inAddress = await viewInAddress();
  const { part, error } = inAddress ? { part: inAddress } : await ask("describe", opening.view);
  if (error) banners.set("opening", error.message, "problem");
  if (!part) return;
  update({ opening });
  replaceView({ draft: opening.draft, ...part });

  keepAddress();
  setUpPanels();
  setUpExamples();
  setUpEditor();
  setUpSliders();

  plane.setUp();
  setUpToolbar();
  setUpGestures();
  setUpBoundaries();
  plane.layers.push(marks);

  setUpPhase();
  setUpPhaseGestures();
  setUpOverlays();
  setUpSeries();
  setUpSummary();
  setUpOrbit();
  setUpNearest();
  setUpAccount();

  setUpExport();
  setUpData();
  setUpFiles(takeData);
}

await start();
