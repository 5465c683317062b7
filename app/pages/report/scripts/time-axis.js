// Time as the data's own clock shows it, wherever the reader is; and zooming along it.

import { exact } from "./format.js";
import { axis } from "./plotting.js";

const DAY = 86400;
// For ticks at least so many seconds apart: the label, and what is added under it at a new year,
// month or day. The layout is uPlot's.
const TICK_LABELS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, null, null, "\n{HH}:{mm}", null, 1],
];
export const WHOLE_NUMBERS = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
);

const onTheClock = (cells, time) =>
  new Date(Math.round((time + cells.offsets[cells.pointAt(time)]) * 1000));

export function pointLabel(cells, point) {
  const time = cells.starts[point];
  const label = cells.dated
    ? onTheClock(cells, time).toISOString().slice(0, cells.labelLength).replace("T", " ")
    : `step ${exact(time)}`;
  return cells.thinned ? `from ${label}` : label;
}

export function timeAxis(cells, options = {}) {
  const labels = cells.dated ? { values: TICK_LABELS } : { incrs: WHOLE_NUMBERS, label: "step" };
  return axis({ size: cells.dated ? 44 : 30, space: 64, ...labels, ...options });
}

/** A uPlot plugin: the chart shows the view's stretch of time, and a drag in it sets another. */
export function followsView(view) {
  const { cells } = view;
  const opts = (_, options) => {
    options.tzDate = (time) => uPlot.tzDate(onTheClock(cells, time), "Etc/UTC");
    options.scales.x = { time: cells.dated, range: () => view.range };
    options.padding = [8, 24, 0, 0];
    options.cursor = {
      y: false,
      points: { show: false },
      drag: { x: true, y: false, dist: 5, setScale: false },
      bind: { dblclick: () => () => view.show(...view.whole) },
    };
  };
  const init = (plot) =>
    view.addEventListener("range", () => {
      const [min, max] = view.range;
      plot.setScale("x", { min, max });
    });
  const setSelect = (plot) => {
    const { left, width } = plot.select;
    if (width > 0) view.show(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
    plot.setSelect({ left: 0, width: 0 }, false);
  };
  return { opts, hooks: { init, setSelect } };
}
