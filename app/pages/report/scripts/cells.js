// The flags and series, unpacked. series.py packs them; a point is one step, or several if thinned.

import { clamp } from "./plotting.js";

/** What a point may hold besides plain observations, gravest first. `bit` is 1 << flag. */
export const FLAGS = [
  { bit: 1 << 4, colour: "suspect", words: "suspect" },
  { bit: 1 << 5, colour: "replaced", words: "replaced" },
  { bit: 1 << 3, colour: "nothing", words: "empty: nothing to go on", empty: true },
  { bit: 1 << 2, colour: "too-long", words: "empty: gap too long", empty: true },
  { bit: 1 << 1, colour: "filled", words: "filled" },
];
export const gravest = (bits) => FLAGS.find((flag) => bits & flag.bit);

export async function unpack(text, ArrayType) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, index) => letters.charCodeAt(index));
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new ArrayType(await new Response(stream).arrayBuffer());
}

export class Cells {
  static async unpack(packed) {
    const [flags, missing, starts, offsets] = await Promise.all([
      unpack(packed.flags, Uint8Array),
      unpack(packed.missing, Uint8Array),
      unpack(packed.starts, Float64Array),
      unpack(packed.offsets, Float32Array),
    ]);
    return Object.assign(new Cells(), packed, { flags, missing, starts, offsets });
  }

  get points() {
    return this.offsets.length;
  }

  get thinned() {
    return this.stride > 1;
  }

  /** Where a point begins on the time axis: half a step before its first time. */
  edge(point) {
    return this.starts[point] - this.stepSeconds / 2;
  }

  pointAt(time) {
    let [low, high] = [0, this.points - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.edge(middle) <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  pointOfStep(step) {
    return clamp(Math.floor(step / this.stride), 0, this.points - 1);
  }

  flagsOf(station) {
    return this.flags.subarray(station * this.points, (station + 1) * this.points);
  }

  /** A station's layers by name, each with a number or null for every point. */
  async layersOf(station) {
    const numbers = await unpack(this.records[station], Float32Array);
    let next = 0;
    const take = () => (Number.isNaN(numbers[next++]) ? null : numbers[next - 1]);
    const spread = (bits) =>
      Array.from(this.flagsOf(station), (has) => (has & bits ? take() : null));
    return Object.fromEntries(this.layers.map(([name, bits]) => [name, spread(bits)]));
  }

  /** A station's runs of points that hold more than plain observations, as [first, last]. */
  gapsOf(station) {
    const gaps = [];
    this.flagsOf(station).forEach((bits, point) => {
      if (!gravest(bits)) return;
      if (gaps.at(-1)?.[1] === point - 1) gaps.at(-1)[1] = point;
      else gaps.push([point, point]);
    });
    return gaps;
  }
}
