// The controls and the words around the series chart.

import { FLAGS } from "./cells.js";
import { exact, rough, shorten, withUnit, within } from "./format.js";
import { byId, clamp } from "./plotting.js";
import { MOST_NEIGHBOURS, SeriesChart } from "./series-chart.js";
import { pointLabel } from "./time-axis.js";

const COUNTED = ["observed", "filled", "left empty", "suspect", "replaced"];

export async function showStationPanel(view, drawn) {
  const { cells } = view;
  const { network, unit } = drawn;
  const chooser = byId("station");
  const withNeighbours = byId("with-neighbours");
  let layers = null;
  let cursor = 0;

  const chart = new SeriesChart(view, drawn, (point) => {
    cursor = point;
    if (layers) byId("series-readout").textContent = describePoint(view, layers, point, unit);
  });

  async function showStation() {
    const { station } = view;
    const linked = neighboursOf(station, network.links);
    const others = withNeighbours?.checked ? linked : [];
    const [own, ...behind] = await Promise.all(
      [station, ...others].map((each) => cells.layersOf(each)),
    );
    if (station !== view.station) return;
    layers = own;
    chart.show(
      own,
      behind.map((each) => each.observed),
    );
    chooser.value = station;
    byId("station-facts").textContent = describeStation(
      station,
      linked,
      cells.counts[station],
      drawn,
    );
    byId("series-readout").textContent =
      "Point at the chart, or use the arrow keys in it, to read values.";
    byId("previous-gap").disabled = byId("next-gap").disabled = !cells.gapsOf(station).length;
  }

  chooser.append(...network.ids.map((id, station) => new Option(shorten(id, 40), station)));
  chooser.addEventListener("change", () => view.pick(Number(chooser.value)));
  withNeighbours?.addEventListener("change", showStation);
  view.addEventListener("station", showStation);
  byId("series-chart").addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!move) return;
    event.preventDefault();
    chart.putCursorOn(clamp(cursor + move * (event.shiftKey ? 10 : 1), ...view.points));
  });
  connectButtons(view, chart);
  connectLinks(view);
  await showStation();
}

function connectButtons(view, chart) {
  let visited = null; // the first point of the gap that was last jumped to
  const jump = (forward) => {
    const gaps = view.cells.gapsOf(view.station);
    const from = visited ?? (forward ? view.points[0] - 1 : view.points[1] + 1);
    const gap = forward
      ? (gaps.find(([first]) => first > from) ?? gaps[0])
      : (gaps.findLast(([first]) => first < from) ?? gaps.at(-1));
    view.showAround(...gap);
    visited = gap[0];
    queueMicrotask(() => chart.putCursorOn(gap[0])); // after uPlot has moved its axis
  };
  for (const change of ["station", "range"]) view.addEventListener(change, () => (visited = null));
  const actions = {
    "previous-gap": () => jump(false),
    "next-gap": () => jump(true),
    earlier: () => view.pan(-0.5),
    later: () => view.pan(0.5),
    "zoom-in": () => view.zoom(2),
    "zoom-out": () => view.zoom(0.5),
    "zoom-all": () => view.show(...view.whole),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
}

/** Links in the text and the tables name a station, some steps, or both. */
function connectLinks(view) {
  byId("series").parentElement.addEventListener("click", ({ target }) => {
    if (!target.matches("a[href='#series']")) return;
    const { station, steps } = target.dataset;
    if (station) view.pick(Number(station));
    if (steps)
      view.showAround(...steps.split(" ").map((step) => view.cells.pointOfStep(Number(step))));
    else view.show(...view.whole);
  });
}

function neighboursOf(station, links) {
  const own = links.filter((ends) => ends.includes(station)).slice(0, MOST_NEIGHBOURS);
  return own.map(([one, other]) => (one === station ? other : one));
}

function describeStation(station, linked, counts, { network, unit }) {
  const [altitude, error] = [network.altitude[station], network.error[station]];
  const share = network.filledShare[station];
  const tally = (counts ?? []).flatMap((count, kind) =>
    count || !kind ? `${exact(count)} ${COUNTED[kind]}` : [],
  );
  return [
    `${network.ids[station]}${altitude === null ? "" : `, at ${withUnit(exact(altitude), "m")}`}:`,
    `${tally.join(", ")}.`,
    share ? `Fills make ${rough(100 * share)}% of its total.` : "",
    error === null ? "" : `Expected error ${withUnit(rough(error), unit)}.`,
    linked.length ? `Closest links: ${linked.map((each) => network.ids[each]).join(", ")}.` : "",
  ].join(" ");
}

function describePoint({ cells, station }, layers, point, unit) {
  const at = (name) => layers[name]?.[point] ?? null;
  const span = (low, high, spell) => {
    const ends = new Set([at(low) ?? at(high), at(high)].map(spell));
    return withUnit([...ends].join(" to "), unit);
  };
  const estimate = (number) => within(number, Math.abs(at("upper") - at("lower")) / 2);
  const facts = ["observed", "suspect", "replaced"]
    .filter((name) => at(name) !== null)
    .map((name) => `${name} ${span(`${name}Low`, name, exact)}`);
  if (at("filled") !== null) facts.push(`filled ${span("filledLow", "filled", estimate)}`);
  if (at("upper") !== null) facts.push(`interval ${span("lower", "upper", estimate)}`);
  const bits = cells.flagsOf(station)[point];
  facts.push(...FLAGS.filter((flag) => flag.empty && bits & flag.bit).map((flag) => flag.words));
  const holds = ([first, last]) =>
    cells.pointOfStep(first) <= point && point <= cells.pointOfStep(last);
  if (cells.periods.some(holds)) facts.push("disturbed period");
  return `${pointLabel(cells, point)}: ${facts.join(", ")}`;
}
