// The small charts: error by gap length, convergence, error distributions and a histogram.

import { inUnit } from "./format.js";
import {
  WHOLE_NUMBERS,
  axis,
  byId,
  colour,
  mount,
  mountFrame,
  namedTicks,
  painter,
  sideAxis,
} from "./plotting.js";

const LEGEND = {
  show: true,
  live: false,
  markers: { dash: (plot, index) => plot.series[index].border },
};
// Baselines differ in dash as well as in colour. `border` is that dash in the legend.
const BASELINES = [
  { name: "observed", dash: [8, 5], border: "dashed" },
  { name: "suspect", dash: [2, 4], border: "dotted" },
  { name: "replaced", dash: [12, 4, 2, 4], border: "double" },
];

const fromZero = (_, __, most) => [0, 1.08 * most || 1];

function logarithmicTicks(least, most) {
  const digits = most < 1000 * least ? [1, 2, 5] : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(least)); 10 ** power <= most; power++) {
    ticks.push(...digits.map((digit) => digit * 10 ** power));
  }
  return { splits: ticks.filter((tick) => least <= tick && tick <= most), filter: (_, all) => all };
}

function curve(label, { name, dash = [], border = "solid" }, width = 2) {
  const points = { show: true, size: 6, fill: colour(name) };
  return {
    label,
    stroke: colour(name),
    width,
    dash: dash.map((each) => each * devicePixelRatio),
    border,
    points,
  };
}

export function drawErrorsByGap({ errorsByGap, method, unit }) {
  const { ticks, own, baselines } = errorsByGap;
  const others = Object.keys(baselines).map((name, rank) =>
    curve(name, BASELINES[rank % BASELINES.length]),
  );
  const errors = [own, ...Object.values(baselines)].flat().filter((error) => error !== null);
  const [least, most] = [Math.min(...errors), Math.max(...errors)];
  // Straight lines through a long gap are so poor that they would flatten the other curves.
  const logarithmic = least > 0 && most > 5 * least;
  const y = logarithmic
    ? { distr: 3, range: () => [least / 1.3, most * 1.3] }
    : { range: fromZero };
  const label = inUnit("RMSE", unit) + (logarithmic ? ", logarithmic" : "");
  const options = {
    series: [{}, curve(`this fill (${method})`, { name: "filled" }, 3), ...others],
    scales: { x: { time: false, range: () => [-0.5, ticks.length - 0.5] }, y },
    axes: [
      axis({
        label: "gaps of up to",
        ...namedTicks(ticks, 7.5 * Math.max(...ticks.map((tick) => tick.length))),
      }),
      sideAxis({ label, ...(logarithmic && logarithmicTicks(least / 1.3, most * 1.3)) }),
    ],
    legend: LEGEND,
  };
  mount(byId("gap-chart"), 280, options, [[...ticks.keys()], own, ...Object.values(baselines)]);
}

export function drawConvergence({ convergence }) {
  const powers = convergence.map((norm) => (norm === null ? null : Math.log10(norm)));
  const line = curve("gradient norm", { name: "filled" });
  line.points.show = powers.length <= 60;
  const options = {
    series: [{}, line],
    scales: {
      x: { time: false },
      y: { range: (_, least, most) => [Math.floor(least) - 0.2, most + 0.4] },
    },
    axes: [
      axis({ label: "iteration", incrs: WHOLE_NUMBERS }),
      sideAxis({
        label: "gradient norm, relative to the first",
        incrs: WHOLE_NUMBERS,
        values: (_, ticks) => ticks.map((power) => (power ? `1e${power}`.replace("-", "−") : "1")),
      }),
    ],
  };
  mount(byId("convergence-chart"), 280, options, [[...powers.keys()], powers]);
}

export function drawDistributions({ distributions, unit }) {
  const methods = Object.keys(distributions);
  const reach = 1.05 * Math.max(...Object.values(distributions).flat().map(Math.abs)) || 1;
  const paint = ({ ctx, bbox, x, y, pixel }) => {
    ctx.fillStyle = colour("quiet");
    ctx.fillRect(x(0) - pixel / 2, bbox.top, pixel, bbox.height);
    Object.values(distributions).forEach((percentiles, row) => {
      const bar = (from, to, height, fill) => {
        const [left, right] = [x(percentiles[from - 1]) - pixel, x(percentiles[to - 1]) + pixel];
        ctx.fillStyle = fill;
        ctx.fillRect(left, y(row) - (height * pixel) / 2, right - left, height * pixel);
      };
      bar(1, 99, 1, colour("observed"));
      bar(5, 95, 5, colour("observed"));
      bar(25, 75, 18, colour("filled"));
      bar(50, 50, 18, "#fff");
    });
  };
  mountFrame(byId("distributions"), 32 * methods.length + 70, {
    scales: {
      x: { time: false, range: () => [-reach, reach] },
      y: { dir: -1, range: () => [-0.5, methods.length - 0.5] },
    },
    axes: [
      axis({ label: inUnit("fill minus truth", unit) }),
      sideAxis({ ...namedTicks(methods, 14), grid: { show: false } }),
    ],
    hooks: { draw: [painter(paint)] },
  });
}

export function drawHistogram({ histogram, unit }) {
  const steps = { paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } };
  const options = {
    series: [
      {},
      { ...curve("observed", BASELINES[0], 1.5), ...steps },
      { ...curve("predicted", { name: "filled" }), ...steps, fill: colour("band") },
    ],
    scales: { x: { time: false }, y: { range: fromZero } },
    axes: [axis({ label: inUnit("value", unit) }), sideAxis({ label: "share of cells (%)" })],
    legend: LEGEND,
  };
  const closed = (shares) => [...shares, shares.at(-1)];
  mount(byId("histogram"), 280, options, [
    histogram.edges,
    closed(histogram.observed),
    closed(histogram.predicted),
  ]);
}
