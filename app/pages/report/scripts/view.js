// What the reader is looking at: a station and a stretch of time. The charts follow it.

import { clamp } from "./plotting.js";

const FEWEST_POINTS = 6;
const LEAST_MARGIN = 24; // points on each side of a gap that is brought into view

export class View extends EventTarget {
  constructor(cells) {
    super();
    this.cells = cells;
    this.station = cells.firstStation;
    this.whole = [cells.edge(0), cells.edge(cells.points)];
    this.range = this.whole;
  }

  /** The first and last point in view. */
  get points() {
    return this.range.map((time) => this.cells.pointAt(time));
  }

  pick(station) {
    this.station = station;
    this.dispatchEvent(new Event("station"));
  }

  show(from, to) {
    const [start, end] = this.whole;
    const least = (FEWEST_POINTS * (end - start)) / this.cells.points;
    const width = clamp(to - from, least, end - start);
    const left = clamp((from + to - width) / 2, start, end - width);
    this.range = [left, left + width];
    this.dispatchEvent(new Event("range"));
  }

  showAround(first, last) {
    const [from, to] = [this.cells.edge(first), this.cells.edge(last + 1)];
    const margin = (to - from) * Math.max(0.75, LEAST_MARGIN / (last + 1 - first));
    this.show(from - margin, to + margin);
  }

  zoom(factor) {
    const [from, to] = this.range;
    const growth = ((to - from) * (1 / factor - 1)) / 2;
    this.show(from - growth, to + growth);
  }

  /** Move by a share of the width in view. */
  pan(share) {
    const [from, to] = this.range;
    this.show(from + share * (to - from), to + share * (to - from));
  }
}
