// The station-by-time picture of the flags.

import { FLAGS, gravest } from "./cells.js";
import { shorten } from "./format.js";
import { byId, clamp, colour, mountFrame, namedTicks, painter, sideAxis } from "./plotting.js";
import { followsView, pointLabel, timeAxis } from "./time-axis.js";

const LEAST_WIDTH = 2; // pixels: a lone cell stays visible
const PALEST = 0.3;

export function drawFlagPicture(view, { ids }) {
  const { cells } = view;
  const stationUnder = (plot) =>
    clamp(Math.round(plot.posToVal(plot.cursor.top, "y")), 0, ids.length - 1);

  const paint = ({ ctx, bbox, x, y, pixel }) => {
    ctx.fillStyle = colour("ground");
    ctx.fillRect(bbox.left, bbox.top, bbox.width, bbox.height);
    const rowHeight = bbox.height / ids.length;
    const together = Math.ceil(pixel / rowHeight);
    const height = together * rowHeight - (rowHeight > 6 * pixel ? pixel : 0);
    for (let top = 0; top < ids.length; top += together) {
      const rows = [top, Math.min(top + together, ids.length)];
      paintFlags({ ctx, bbox, x, pixel }, view, rows, y(top - 0.5), height);
    }
  };

  // In the margin, since a line along the row would pass for a gap.
  const pointAtStation = (plot) => {
    const { ctx, bbox } = plot;
    const [x, y, size] = [
      bbox.left + bbox.width,
      plot.valToPos(view.station, "y", true),
      6 * devicePixelRatio,
    ];
    ctx.save();
    ctx.fillStyle = colour("ink");
    ctx.fill(new Path2D(`M ${x + size / 3} ${y} l ${1.6 * size} ${-size} v ${2 * size} z`));
    ctx.restore();
  };

  const setCursor = (plot) => {
    if (plot.cursor.left < 0) return;
    const [station, point] = [
      stationUnder(plot),
      cells.pointAt(plot.posToVal(plot.cursor.left, "x")),
    ];
    const bits = cells.flagsOf(station)[point];
    const words = gravest(bits)?.words ?? (bits & 1 ? "observed" : "night");
    byId("flag-readout").textContent = `${ids[station]}, ${pointLabel(cells, point)}: ${words}`;
  };

  const names = ids.map((id) => shorten(id, 12));
  const height = clamp(Math.min(ids.length * 16, 400), ids.length, 1000) + 66;
  const plot = mountFrame(byId("flag-picture"), height, {
    scales: { y: { dir: -1, range: () => [-0.5, ids.length - 0.5] } },
    axes: [timeAxis(cells), sideAxis({ ...namedTicks(names, 14), grid: { show: false } })],
    plugins: [followsView(view)],
    hooks: { draw: [painter(paint), pointAtStation], setCursor: [setCursor] },
  });
  view.addEventListener("station", () => plot.redraw(false));
  plot.over.addEventListener("click", () => {
    view.pick(stationUnder(plot));
    byId("series-chart").scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
}

/** One strip of the picture, for the stations from `top` up to but not including `bottom`. */
export function paintFlags({ ctx, bbox, x, pixel }, view, [top, bottom], y, height) {
  const { cells } = view;
  const { flags, missing, points } = cells;
  const [first, last] = view.points;
  const together = Math.ceil((pixel * (last + 1 - first)) / bbox.width);
  for (let start = first; start <= last; start += together) {
    const stop = Math.min(start + together, points);
    let [bits, unobserved] = [0, 0];
    for (let row = top; row < bottom; row++) {
      for (let cell = row * points + start; cell < row * points + stop; cell++) {
        bits |= flags[cell];
        unobserved += missing[cell] / 255;
      }
    }
    if (!unobserved) continue;
    const flag = gravest(bits);
    const share = unobserved / ((stop - start) * (bottom - top));
    // Only fills fade: a paler black or orange would pass for another flag.
    ctx.globalAlpha = flag === FLAGS.at(-1) ? PALEST + (1 - PALEST) * share : 1;
    ctx.fillStyle = colour(flag.colour);
    const [left, right] = [start, stop].map((point) => Math.round(x(cells.edge(point))));
    ctx.fillRect(
      left,
      Math.round(y),
      Math.max(right - left, LEAST_WIDTH * pixel),
      Math.round(y + height) - Math.round(y),
    );
  }
  ctx.globalAlpha = 1;
}
