// One station's series: observations, fills with their interval, faults and disturbed periods.

import { paintFlags } from "./flag-picture.js";
import { byId, colour, mount, painter, sideAxis } from "./plotting.js";
import { followsView, timeAxis } from "./time-axis.js";

export const MOST_NEIGHBOURS = 3;
const STRIP_HEIGHT = 6;

const line = (name, width) => ({ stroke: colour(name), width, points: { show: false } });
const marks = (stroke, fill, width) => ({
  paths: () => null,
  points: { show: true, size: 8, width, stroke: colour(stroke), fill },
});

const dots = (name, size) => ({
  paths: () => null,
  points: { show: true, size, width: 0, fill: colour(name) },
});
const bars = (name) => ({
  paths: uPlot.paths.bars({ size: [0.85, Infinity, 1] }),
  width: 0,
  fill: colour(name),
  points: { show: false },
});
const unseen = () => ({ paths: () => null, points: { show: false } });

/** Rain falls in amounts, and a line from 359° to 1° would cross the whole chart. */
const LOOKS = {
  precipitation: () => ({
    upper: bars("band"),
    lower: unseen(),
    filled: bars("filled"),
    observed: bars("observed"),
  }),
  direction: () => ({
    upper: unseen(),
    lower: unseen(),
    filled: dots("filled", 5),
    observed: dots("observed", 3),
  }),
};

/** Each layer's look, from the back to the front. */
function layerStyles(thinned, quantity) {
  const neighbours = Array.from({ length: MOST_NEIGHBOURS }, (_, rank) => `neighbour${rank}`);
  const suspect = marks("suspect-edge", colour("suspect"), 1);
  const replaced = marks("replaced", "#fff", 2);
  const observed = line("observed", thinned ? 0.5 : 1.25);
  const filled = line("filled", thinned ? 1 : 2);
  const interval = { upper: line("band", 0.5), lower: line("band", 0.5) };
  const behind = (style) => Object.fromEntries(neighbours.map((name) => [name, style]));
  if (quantity in LOOKS) {
    const faint = quantity === "direction" ? dots("link", 2) : line("link", 1);
    return { ...(thinned ? {} : behind(faint)), ...LOOKS[quantity](), suspect, replaced };
  }
  if (thinned) {
    const lows = { suspectLow: suspect, replacedLow: replaced };
    return {
      ...interval,
      observed,
      observedLow: observed,
      filled,
      filledLow: filled,
      suspect,
      replaced,
      ...lows,
    };
  }
  // A value with a gap on both sides has no line to lie on.
  observed.points = { show: true, size: 3, width: 0, fill: colour("observed"), filter: lonePoints };
  filled.points = { show: true, size: 4, width: 0, fill: colour("filled"), filter: lonePoints };
  return { ...behind(line("link", 1)), ...interval, filled, observed, suspect, replaced };
}

function lonePoints(plot, layer) {
  const values = plot.data[layer];
  const lone = (point) => values[point] != null && (values[point - 1] ?? values[point + 1]) == null;
  return [...values.keys()].filter(lone);
}

/** Fills and their band start and end on the observations beside them. */
function joined(layers) {
  const { observed, filled } = layers;
  const beside = (point) =>
    (filled[point - 1] ?? filled[point + 1]) == null ? null : observed[point];
  const join = (name) => [name, layers[name].map((value, point) => value ?? beside(point))];
  return { ...layers, ...Object.fromEntries(["filled", "lower", "upper"].map(join)) };
}

/** Room around the values, and more below them for the strip of flags. */
function valueRange(_, lowest, highest) {
  if (lowest === null) return [0, 1];
  const span = highest - lowest || Math.abs(highest) / 10 || 1;
  return [lowest - 0.1 * span, highest + 0.05 * span];
}

export class SeriesChart {
  /** `onPoint(point)` is told what the cursor is on. */
  constructor(view, { label, quantity }, onPoint) {
    const { cells } = view;
    const styles = layerStyles(cells.thinned, quantity);
    this.hasLines = !(quantity in LOOKS);
    this.cells = cells;
    this.names = Object.keys(styles);
    const band = (high, low, fill) => ({
      series: [high, low].map((name) => this.names.indexOf(name) + 1),
      fill,
    });
    const bands = this.hasLines ? [band("upper", "lower", colour("band"))] : [];
    if (this.hasLines && cells.thinned) {
      bands.push(
        band("observed", "observedLow", colour("observed-range")),
        band("filled", "filledLow", colour("filled")),
      );
    }

    const paintPeriods = ({ ctx, bbox, x, pixel }) => {
      ctx.fillStyle = colour("disturbed");
      for (const [first, last] of cells.periods.map((steps) =>
        steps.map((step) => cells.pointOfStep(step)),
      )) {
        const [left, right] = [x(cells.edge(first)), x(cells.edge(last + 1))];
        ctx.fillRect(left, bbox.top, Math.max(right - left, pixel), bbox.height);
      }
    };
    // An arc runs clockwise from lower to upper, and so through north if lower is the greater.
    const paintArcs = ({ ctx, bbox, x, y, pixel }) => {
      if (quantity !== "direction" || cells.thinned || !this.layers) return;
      ctx.fillStyle = colour("band");
      this.layers.lower.forEach((lower, point) => {
        if (lower === null) return;
        const [left, right] = [x(cells.edge(point)), x(cells.edge(point + 1))];
        const paint = (top, foot) => ctx.fillRect(left, top, Math.max(right - left, pixel), foot - top);
        const [from, to] = [y(lower), y(this.layers.upper[point])];
        if (to <= from) return paint(to, from);
        paint(bbox.top, from);
        paint(to, bbox.top + bbox.height);
      });
    };
    const paintStrip = (canvas) => {
      const { bbox, pixel } = canvas;
      const height = STRIP_HEIGHT * pixel;
      paintFlags(
        canvas,
        view,
        [view.station, view.station + 1],
        bbox.top + bbox.height - height,
        height,
      );
    };
    const setCursor = (plot) => {
      if (plot.cursor.left >= 0) onPoint(cells.pointAt(plot.posToVal(plot.cursor.left, "x")));
    };

    const options = {
      series: [{}, ...Object.values(styles).map((style) => ({ ...style }))],
      bands,
      scales: { y: { range: valueRange } },
      axes: [timeAxis(cells), sideAxis({ label })],
      plugins: [followsView(view)],
      hooks: {
        drawAxes: [painter(paintPeriods), painter(paintArcs)],
        draw: [painter(paintStrip)],
        setCursor: [setCursor],
      },
    };
    this.plot = mount(
      byId("series-chart"),
      (width) => (width < 600 ? 300 : 380),
      options,
      this.columns({}),
    );
  }

  /** `neighbours` are other stations' observations, drawn faintly behind. */
  show(layers, neighbours) {
    const behind = Object.fromEntries(
      neighbours.map((values, rank) => [`neighbour${rank}`, values]),
    );
    const own = this.hasLines && !this.cells.thinned ? joined(layers) : layers;
    this.layers = layers;
    this.plot.setData(this.columns({ ...own, ...behind }));
  }

  putCursorOn(point) {
    const middle = (this.cells.edge(point) + this.cells.edge(point + 1)) / 2;
    this.plot.setCursor({ left: this.plot.valToPos(middle, "x"), top: 0 });
  }

  /** uPlot's data. A thinned point is drawn level from its start to its end. */
  columns(layers) {
    const { cells } = this;
    const values = this.names.map((name) => layers[name] ?? Array(cells.points).fill(null));
    const times = Array.from(cells.starts.subarray(0, cells.points));
    if (!cells.thinned || !this.hasLines) return [times, ...values];
    const ends = times.flatMap((_, point) => [cells.edge(point), cells.edge(point + 1)]);
    return [ends, ...values.map((column) => column.flatMap((value) => [value, value]))];
  }
}
