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

async function drawReport() {
  const drawn = JSON.parse(byId("drawn").textContent);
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
}

/** Of several variables one is shown, and only its parts have the ids that the charts look for. */
async function showVariable(article) {
  for (const each of document.querySelectorAll("article")) {
    each.hidden = each !== article;
    for (const part of each.querySelectorAll("[data-id]")) {
      if (each.hidden) part.removeAttribute("id");
      else part.id = part.dataset.id;
    }
  }
  byId("variable").value = article.id;
  if (!article.classList.contains("charted")) await drawReport();
  article.classList.add("charted");
}

function connectVariables() {
  const named = (id) => (/^variable-\d+$/.test(id) ? byId(id) : null);
  let shown = showVariable(named(location.hash.slice(1)) ?? byId("variable-1"));
  // A variable waits for the one before it, which would otherwise lose its ids as it is drawn.
  const show = (id) => (shown = shown.then(() => showVariable(named(id))));
  byId("variable").addEventListener("change", ({ target }) => show(target.value));
  byId("overview").addEventListener("click", async (event) => {
    if (!event.target.matches("a")) return;
    event.preventDefault();
    await show(event.target.hash.slice(1));
    byId("variable").scrollIntoView();
    byId("variable").focus();
  });
  return shown;
}

(byId("overview") ? connectVariables() : drawReport()).then(() =>
  requestAnimationFrame(() => document.body.classList.add("ready")),
);
