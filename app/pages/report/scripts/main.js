// Draws whatever this report has numbers for.

import { Cells } from "./cells.js";
import { drawFigures } from "./figures-chart.js";
import { drawFlagPicture } from "./flag-picture.js";
import { drawMap } from "./map.js";
import { byId } from "./plotting.js";
import {
  drawConvergence,
  drawDistributions,
  drawErrorsByGap,
  drawHistogram,
} from "./score-charts.js";
import { showStationPanel } from "./station-panel.js";
import { View } from "./view.js";

async function drawReport(drawn) {
  const view = drawn.series && new View(await Cells.unpack(drawn.series));
  document.body.classList.add("scripted");
  if (view) {
    drawFlagPicture(view, drawn.network);
    await showStationPanel(view, drawn);
    if (drawn.figures) await drawFigures(view, drawn);
  }
  if (drawn.network.placed) drawMap(view, drawn);
  if (drawn.errorsByGap) drawErrorsByGap(drawn);
  if (drawn.convergence) drawConvergence(drawn);
  if (drawn.distributions) drawDistributions(drawn);
  if (drawn.histogram) drawHistogram(drawn);
  requestAnimationFrame(() => document.body.classList.add("ready"));
}

drawReport(JSON.parse(byId("drawn").textContent));
