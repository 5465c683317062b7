// One station's sums or means by period, with their error bars. figures.py packs them.

import { unpack } from "./cells.js";
import { fixed, inUnit, rough, withUnit } from "./format.js";
import { byId, clamp, colour, mountFrame, painter, sideAxis } from "./plotting.js";
import { followsView, timeAxis } from "./time-axis.js";

export async function drawFigures(view, { figures, quantity, unit }) {
  const numbers = await unpack(figures.numbers, Float32Array);
  const { labels, layers } = figures;
  const edges = figures.edges.map((edge) => edge - view.cells.stepSeconds / 2);
  const [asBars, onCircle] = [figures.statistic === "sum", quantity === "direction"];
  const figuresOf = (station) =>
    labels.map((label, period) => {
      const at = (rank) => numbers[(station * layers.length + rank) * labels.length + period];
      const named = Object.fromEntries(layers.map((name, rank) => [name, at(rank)]));
      return { label, from: edges[period], to: edges[period + 1], ...named };
    });
  let shown = figuresOf(view.station);
  let spell = null;

  const range = () => {
    if (onCircle) return [-10, 370];
    const [from, to] = view.range;
    const inView = shown.filter((each) => each.to > from && each.from < to && hasValue(each));
    if (!inView.length) return [0, 1];
    const ends = inView.flatMap((each) => [each.lower, each.upper, each.without_suspect]);
    const [least, most] = [Math.min, Math.max].map((end) => end(...ends.filter(Number.isFinite)));
    if (asBars) return [Math.min(least, 0), 1.06 * most || 1];
    const margin = 0.08 * (most - least) || 0.01 * Math.abs(most) || 1;
    return [least - margin, most + margin];
  };
  const paint = (canvas) => {
    for (const figure of shown) {
      if (hasValue(figure)) paintFigure(canvas, figure, asBars);
      else paintAbsence(canvas, figure);
    }
  };
  const setCursor = (plot) => {
    const time = plot.posToVal(plot.cursor.left, "x");
    const figure = plot.cursor.left >= 0 && shown.find((each) => time < each.to);
    if (!figure) return;
    const [value, interval, filled, remarks] = describeFigure(figure, spell);
    const facts = [hasValue(figure) && withUnit(value, unit), interval && `interval ${interval}`];
    facts.push(filled && `${filled} filled`, remarks);
    byId("figures-readout").textContent = `${figure.label}: ${facts.filter(Boolean).join(", ")}`;
  };
  const name = asBars ? (quantity === "counter" ? "rise" : "total") : "mean";
  const compass = onCircle ? { splits: [0, 90, 180, 270, 360] } : {};
  const plot = mountFrame(byId("figures-chart"), 260, {
    scales: { y: { range } },
    axes: [timeAxis(view.cells), sideAxis({ label: inUnit(name, unit), ...compass })],
    hooks: { draw: [painter(paint)], setCursor: [setCursor] },
    plugins: [followsView(view)],
  });

  const showStation = () => {
    shown = figuresOf(view.station);
    spell = spellerOf(shown.filter(hasValue));
    plot.setData(plot.data);
    byId("figures-readout").textContent = "Point at the chart to read a figure.";
    byId("figures-numbers").querySelector("tbody").replaceChildren(
      ...shown.map((figure) => figureRow(figure.label, describeFigure(figure, spell))),
    );
  };
  view.addEventListener("station", showStation);
  showStation();
}

const hasValue = (figure) => !Number.isNaN(figure.values);

/** The same decimals for all of a station's figures, enough to tell them apart. */
function spellerOf(figures) {
  const ends = figures.flatMap((each) => [each.lower, each.upper]);
  const spread = Math.max(...ends) - Math.min(...ends) || Math.abs(ends[0]);
  return fixed(spread > 0 ? clamp(2 - Math.floor(Math.log10(spread / 3)), 0, 12) : 0);
}

function paintAbsence({ ctx, bbox, x, pixel }, { from, to }) {
  ctx.fillStyle = colour("too-long");
  ctx.fillRect(x(from), bbox.top + bbox.height - 4 * pixel, x(to) - x(from), 4 * pixel);
}

/** An incomplete period is hollow, so that its sum is not taken for a dry month's. */
function paintFigure({ ctx, x, y, pixel }, figure, asBars) {
  const { values, lower, upper } = figure;
  const [left, right] = [x(figure.from), x(figure.to)];
  const [middle, room] = [(left + right) / 2, right - left];
  const isSuspect = figure.suspect_share > 0;
  const kind = isSuspect ? "suspect" : figure.filled_share ? "filled" : "observed";
  const ink = colour(kind);
  const isWhole = figure.covered_share === 1;
  const mark = (fill, outline) => {
    ctx.beginPath();
    outline();
    [ctx.fillStyle, ctx.strokeStyle, ctx.lineWidth] = [isWhole ? fill : "#fff", ink, pixel];
    ctx.fill();
    if (!isWhole || !asBars) ctx.stroke();
  };
  if (asBars) {
    const height = Math.max(y(0) - y(values), 1.5 * pixel); // a dry period still shows
    mark(colour(`${kind}-total`), () => ctx.rect(middle - 0.4 * room, y(0) - height, 0.8 * room, height));
  }
  if (lower !== upper) {
    const cap = clamp(room / 4, pixel, 6 * pixel);
    const spans = lower < upper ? [lower, upper] : [lower, 360, 0, upper]; // through north
    ctx.fillStyle = colour("error-bar");
    const width = clamp(room / 6, pixel, 1.5 * pixel);
    for (let at = 0; at < spans.length; at += 2)
      ctx.fillRect(middle - width / 2, y(spans[at + 1]), width, y(spans[at]) - y(spans[at + 1]));
    for (const end of [lower, upper])
      ctx.fillRect(middle - cap, y(end) - width / 2, 2 * cap, width);
  }
  const radius = clamp(room / 3, 1.5 * pixel, 3.5 * pixel);
  if (!asBars) mark(ink, () => ctx.arc(middle, y(values), radius, 0, 2 * Math.PI));
  if (isSuspect && !Number.isNaN(figure.without_suspect)) {
    ctx.fillStyle = colour("suspect-edge");
    const [reach, level] = [clamp(0.4 * room, 2 * pixel, 9 * pixel), y(figure.without_suspect)];
    ctx.fillRect(middle - reach, level - pixel, 2 * reach, 2 * pixel);
  }
}

/** Its value, interval, filled share and remarks; each is empty if there is nothing to say. */
function describeFigure(figure, spell) {
  if (!hasValue(figure)) return ["", "", "", figure.covered_share ? "no mean" : "no values"];
  const { values, lower, upper } = figure;
  const share = (part) => (part > 0.999 && part < 1 ? "over 99.9%" : `${rough(100 * part)}%`);
  const remarks = [
    figure.covered_share < 1 && `incomplete: ${share(figure.covered_share)} of the period`,
    figure.suspect_share > 0 && `${share(figure.suspect_share)} suspect`,
    figure.suspect_share > 0 &&
      figure.suspect_share < 1 &&
      `${spell(figure.without_suspect)} without those`,
  ];
  return [
    spell(values),
    figure.filled_share ? `${spell(lower)} to ${spell(upper)}` : "",
    figure.filled_share ? share(figure.filled_share) : "",
    remarks.filter(Boolean).join(", "),
  ];
}

function figureRow(label, texts) {
  const row = document.createElement("tr");
  row.append(Object.assign(document.createElement("th"), { scope: "row", textContent: label }));
  for (const text of texts) row.insertCell().textContent = text;
  row.lastChild.className = "words";
  return row;
}
