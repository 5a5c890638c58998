// The heartbeat at both wavelengths, which move together if the optodes sit well.

import { WAVELENGTHS } from "./colours.js";
import { byId, showKey } from "./dom.js";
import { Plot, symmetricRange } from "./plot.js";
import { unpackOverTime } from "./requests.js";
import { splitPairs } from "./sites.js";

const THOUSANDTHS = 1000;
const EMPTY_SPAN = [0, 10];

export class Pulse {
  #plot;
  #sites;
  #wavelengths;

  constructor(stream, sites) {
    this.#sites = sites;
    this.#wavelengths = stream.wavelengths;
    this.#plot = new Plot("pulse", {
      x: { label: "Time (s)" },
      y: { label: "ΔOD × 1000", size: 40 },
      lineCount: 2,
    });
  }

  /** Without an answer, it is empty. */
  draw(answer) {
    const blank = { span: EMPTY_SPAN, offsets: "", columns: Array(2 * this.#sites.names.length).fill("") };
    const { span, times, columns } = unpackOverTime(answer ?? blank);
    const outstanding = splitPairs(columns).map((ofOneWavelength) =>
      this.#sites.outstanding(ofOneWavelength),
    );
    const lines = outstanding.map(({ values }, which) => ({
      values: values.map((density) => (density === null ? null : THOUSANDTHS * density)),
      colour: WAVELENGTHS[which],
      width: 1.5,
    }));
    const yRange = symmetricRange(
      lines.map((line) => line.values),
      1,
    );
    this.#plot.draw({ xs: times, lines, xRange: span, yRange });
    const wavelengths = this.#wavelengths.map((nanometres, which) => [
      `${nanometres} nm`,
      WAVELENGTHS[which],
    ]);
    showKey("pulse-key", [...wavelengths, [outstanding[0].name]]);
    const rate = answer?.beats_per_minute;
    byId("heart-rate").textContent = `${rate ? Math.round(rate) : "–"} beats/min`;
  }

  remove() {
    this.#plot.remove();
  }
}
