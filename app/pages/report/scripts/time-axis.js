// Time as the data's own clock shows it, wherever the reader is; and zooming along it.

import { exact } from "./format.js";
import { WHOLE_NUMBERS, axis } from "./plotting.js";

const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

// A clock is a Date whose UTC fields read as the data's clock does. uPlot's own ticks go through
// the reader's time zone, whose summer time and history would shift them.
const offsetAt = (cells, time) => cells.offsets[cells.pointAt(time)];
const clockAt = (cells, time) => new Date(Math.round((time + offsetAt(cells, time)) * 1000));

export function pointLabel(cells, point) {
  const time = cells.starts[point];
  const label = cells.dated
    ? clockAt(cells, time).toISOString().slice(0, cells.labelLength).replace("T", " ")
    : `step ${exact(time)}`;
  return cells.thinned ? `from ${label}` : label;
}

/** Times that are round on the clock, about `spacing` seconds apart. */
function roundTimes(cells, from, to, spacing) {
  const multiples = (unit, least, most) => {
    const [first, last] = [Math.ceil(least / unit), Math.floor(most / unit)];
    return Array.from({ length: last + 1 - first }, (_, index) => (first + index) * unit);
  };
  const clocks = [from, to].map((time) => clockAt(cells, time));
  const inMonths = (clock) => 12 * clock.getUTCFullYear() + clock.getUTCMonth();
  const months =
    spacing >= 365 * DAY ? 12 * Math.round(spacing / 365 / DAY) : Math.round(spacing / 30 / DAY);
  const readings =
    spacing < 28 * DAY
      ? multiples(spacing, ...clocks.map((clock) => clock / 1000))
      : multiples(months, ...clocks.map(inMonths)).map(
          (month) => new Date(0).setUTCFullYear(0, month) / 1000,
        );
  const times = readings.map(
    (reading) => reading - offsetAt(cells, reading - offsetAt(cells, reading)),
  );
  return [...new Set(times)].filter((time) => from <= time && time <= to);
}

/** A tick's own label, and under it the date or the year wherever that changes. */
function tickLabels(cells, times, spacing) {
  let previous = [];
  return times.map((time) => {
    const clock = clockAt(cells, time);
    const [year, month] = [clock.getUTCFullYear(), MONTHS[clock.getUTCMonth()]];
    const day = `${clock.getUTCDate()} ${month}`;
    const hour = clock.toISOString().slice(11, spacing >= 60 ? 16 : spacing >= 1 ? 19 : 23);
    let lines = spacing >= DAY ? [day, year] : [hour, day, year];
    if (spacing >= 28 * DAY) lines = spacing >= 365 * DAY ? [year] : [month, year];
    const changed = lines.filter((line, rank) => rank === 0 || line !== previous[rank]);
    previous = lines;
    return changed.join("\n");
  });
}

export function timeAxis(cells) {
  if (!cells.dated) return axis({ space: 64, incrs: WHOLE_NUMBERS, label: "step" });
  return axis({
    size: 58,
    space: cells.stepSeconds < 1 ? 100 : 64,
    splits: (_plot, _axis, from, to, spacing) => roundTimes(cells, from, to, spacing),
    values: (_plot, times, _axis, _space, spacing) => tickLabels(cells, times, spacing),
  });
}

/** A uPlot plugin: the chart shows the view's stretch of time, and a drag in it sets another. */
export function followsView(view) {
  const { cells } = view;
  const opts = (_, options) => {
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
