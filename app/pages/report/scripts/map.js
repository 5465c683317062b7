// The stations and their graph, coloured by expected error.

import { exact, rough, withUnit } from "./format.js";
import { axis, byId, clamp, colour, mountFrame, painter, sideAxis } from "./plotting.js";

// From light to dark, so that the order survives any colour blindness, and grey print.
const RAMP = [
  [255, 237, 160],
  [247, 170, 72],
  [196, 78, 82],
  [112, 36, 112],
  [26, 16, 72],
];
const LEAST_DEGREES = 0.01;
const REACH = 24; // pixels within which a pointer is on a station

/** `view` is null if the report has no series to pick from. */
export function drawMap(view, { network, unit }) {
  const { ids, latitude, longitude, error, links } = network;
  const placed = [...ids.keys()].filter((station) => latitude[station] !== null);
  placed.sort((one, other) => (error[one] ?? -1) - (error[other] ?? -1)); // the least sure on top
  const shade = errorScale(placed.map((station) => error[station]).filter((each) => each !== null));
  const [across, up] = [longitude, latitude].map((degrees) =>
    extent(placed.map((station) => degrees[station])),
  );
  const squeeze = Math.max(Math.cos((up.middle * Math.PI) / 180), 0.05); // of a degree of longitude

  const paint = ({ ctx, bbox, x, y, pixel }) => {
    const radius = clamp(
      Math.min(bbox.width, bbox.height) / pixel / 7 / Math.sqrt(placed.length),
      2,
      8,
    );
    const at = (station) => [x(longitude[station]), y(latitude[station])];
    const stroke = (name, width, trace) => {
      ctx.beginPath();
      trace();
      [ctx.strokeStyle, ctx.lineWidth] = [colour(name), width * pixel];
      ctx.stroke();
    };
    const circle = (station, size) => ctx.arc(...at(station), size * pixel, 0, 2 * Math.PI);
    for (const [one, other] of links.filter((ends) =>
      ends.every((end) => latitude[end] !== null),
    )) {
      const own = one === view?.station || other === view?.station;
      stroke(own ? "ink" : "link", own ? 1.5 : 0.75, () =>
        [one, other].forEach((end) => ctx.lineTo(...at(end))),
      );
    }
    for (const station of placed) {
      stroke("quiet", radius / 5, () =>
        circle(station, error[station] === null ? 0.7 * radius : radius),
      );
      ctx.fillStyle = error[station] === null ? "#fff" : shade(error[station]);
      ctx.fill();
    }
    if (view && latitude[view.station] !== null) {
      stroke("ground", 5, () => circle(view.station, radius + 5));
      stroke("filled", 2.5, () => circle(view.station, radius + 5));
    }
  };

  const stationUnder = (plot) => {
    const distances = placed.map((station) =>
      Math.hypot(
        plot.valToPos(longitude[station], "x") - plot.cursor.left,
        plot.valToPos(latitude[station], "y") - plot.cursor.top,
      ),
    );
    const least = Math.min(...distances);
    return plot.cursor.left >= 0 && least <= REACH ? placed[distances.lastIndexOf(least)] : null;
  };
  const setCursor = (plot) => {
    const station = stationUnder(plot);
    if (station === null) return;
    const words =
      error[station] === null
        ? "no fills"
        : `expected error ${withUnit(rough(error[station]), unit)}`;
    byId("map-readout").textContent = `${ids[station]}: ${words}`;
  };

  // Both axes have fixed sizes, so that one scale of distance can be worked out for the two.
  const [side, foot, margin] = [72, 30, 12];
  const height = (width) => clamp(((width - side) * up.span) / (across.span * squeeze), 280, 620);
  const range = (wanted, stretch, length) => (plot) => {
    const room = { wide: plot.width - side - margin, tall: plot.height - foot - margin };
    const perPixel = 1.12 * Math.max((across.span * squeeze) / room.wide, up.span / room.tall);
    const half = (perPixel * room[length] * stretch) / 2;
    return [wanted.middle - half, wanted.middle + half];
  };
  const plot = mountFrame(byId("map"), height, {
    padding: [margin, margin, 0, 0],
    scales: {
      x: { time: false, range: range(across, 1 / squeeze, "wide") },
      y: { range: range(up, 1, "tall") },
    },
    axes: [
      axis({ size: foot, space: 80, values: (_, ticks) => ticks.map(eastOrWest) }),
      sideAxis({ size: side, space: 60, values: (_, ticks) => ticks.map(northOrSouth) }),
    ],
    cursor: { x: false, y: false, points: { show: false }, drag: { x: false, y: false } },
    hooks: { draw: [painter(paint)], setCursor: [setCursor], setSize: [rescale()] },
  });
  view?.addEventListener("station", () => plot.redraw(false));
  plot.over.addEventListener("click", () => {
    const station = stationUnder(plot);
    if (!view || station === null) return;
    view.pick(station);
    byId("series").scrollIntoView({ behavior: "smooth" });
  });
}

/** uPlot keeps its ranges when it is resized, but a map's depend on its size. */
function rescale() {
  let width = null;
  return (plot) => {
    if (width !== null && width !== plot.width) setTimeout(() => plot.setData(plot.data));
    width = plot.width;
  };
}

function extent(degrees) {
  const [least, most] = [Math.min(...degrees), Math.max(...degrees)];
  return { middle: (least + most) / 2, span: Math.max(most - least, LEAST_DEGREES) };
}

function eastOrWest(degrees) {
  const east = Number((degrees - 360 * Math.round(degrees / 360)).toFixed(6));
  return `${exact(Math.abs(east))}°${east % 180 === 0 ? "" : east > 0 ? "E" : "W"}`;
}

function northOrSouth(degrees) {
  if (Math.abs(degrees) > 90) return "";
  return `${exact(Math.abs(degrees))}°${degrees === 0 ? "" : degrees > 0 ? "N" : "S"}`;
}

/** Fills in the key, and gives the colour of an error. A few wild stations don't set the scale. */
function errorScale(ascending) {
  const [least, most] = [ascending[0], ascending[Math.ceil(0.95 * (ascending.length - 1))]];
  byId("error-scale").hidden = !ascending.length;
  if (ascending.length) {
    byId("least-error").textContent = rough(least);
    byId("most-error").textContent = rough(most) + (most < ascending.at(-1) ? "+" : "");
    const stops = RAMP.map((rgb) => `rgb(${rgb})`);
    byId("error-scale").querySelector(".ramp").style.background =
      `linear-gradient(to right, ${stops})`;
  }
  return (error) => {
    const position = clamp((error - least) / (most - least) || 0, 0, 1) * (RAMP.length - 1);
    const [below, above] = [RAMP[Math.floor(position)], RAMP[Math.ceil(position)]];
    return `rgb(${below.map((level, channel) => level + (position % 1) * (above[channel] - level))})`;
  };
}
