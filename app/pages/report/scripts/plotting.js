// What all charts share: colours, axes, and a uPlot that follows its container's width.

import { exact } from "./format.js";

export const byId = (id) => document.getElementById(id);
export const clamp = (number, least, most) => Math.min(Math.max(number, least), most);

const STYLE = getComputedStyle(document.body);
const FONT = `12px ${STYLE.fontFamily}`;
const colours = {};

/** A colour that the style sheets name. */
export const colour = (name) => (colours[name] ??= STYLE.getPropertyValue(`--${name}`).trim());

/** The spacings of ticks on an axis that counts. */
export const WHOLE_NUMBERS = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
);

export function axis(options = {}) {
  return {
    font: FONT,
    labelFont: FONT,
    labelSize: 20,
    size: 30,
    stroke: colour("quiet"),
    grid: { stroke: colour("ground"), width: 1 },
    ticks: { stroke: colour("rule"), width: 1, size: 5 },
    values: (_, ticks) => ticks.map((tick) => (tick === null ? "" : exact(tick))),
    ...options,
  };
}

/** An upright axis, as wide as its longest label. */
export function sideAxis(options = {}) {
  const size = (plot, labels) => {
    plot.ctx.font = plot.axes[1].font[0];
    const widths = (labels ?? []).map((label) => plot.ctx.measureText(label ?? "").width);
    return Math.ceil(Math.max(0, ...widths) / devicePixelRatio) + 14;
  };
  return axis({ size, ...options });
}

/** An axis with `names[i]` at i, leaving out as many as would collide. */
export function namedTicks(names, room) {
  const splits = (plot, side) => {
    const length = (side === 0 ? plot.bbox.width : plot.bbox.height) / devicePixelRatio;
    const every = Math.ceil((names.length * room) / Math.max(length, 1));
    return names.map((_, index) => index).filter((index) => index % every === 0);
  };
  return { splits, space: 1, values: (_, ticks) => ticks.map((tick) => names[tick]) };
}

/** `height` is in pixels, or a function of the width. */
export function mount(container, height, options, data) {
  const size = () => {
    const width = container.clientWidth;
    return { width, height: typeof height === "function" ? height(width) : height };
  };
  const still = { legend: { show: false }, cursor: { show: false } };
  const plot = new uPlot({ ...size(), ...still, ...options }, data, container);
  new ResizeObserver(() => {
    if (container.clientWidth && container.clientWidth !== plot.width) plot.setSize(size());
  }).observe(container);
  return plot;
}

/** For a chart that has uPlot's axes and cursor, and paints its own marks. */
export function mountFrame(container, height, options) {
  const series = [{}, { paths: () => null, points: { show: false } }];
  return mount(container, height, { series, ...options }, [
    [0, 1],
    [0, 1],
  ]);
}

/** A uPlot hook that paints inside the axes. `x` and `y` turn values into canvas pixels. */
export const painter = (paint) => (plot) => {
  const { ctx, bbox } = plot;
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.setLineDash([]);
  paint({ ctx, bbox, x, y, pixel: devicePixelRatio });
  ctx.restore();
};
