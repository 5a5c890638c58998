// HbO and HbR of every good pair, with their mean or the chosen pair in front.

import { DEOXYGENATED, OXYGENATED, translucent } from "./colours.js";
import { showKey } from "./dom.js";
import { Plot, symmetricRange } from "./plot.js";
import { unpackOverTime } from "./requests.js";
import { splitPairs } from "./sites.js";

const COLOURS = [OXYGENATED, DEOXYGENATED];
const LEAST_MICROMOLAR = 0.1;
const EMPTY_SPAN = [0, 60];

export class Haemoglobin {
  #plot;
  #sites;

  constructor(sites) {
    this.#sites = sites;
    this.#plot = new Plot("haemoglobin", {
      x: { label: "Time (s)" },
      y: { label: "Change (µM)", size: 40 },
      lineCount: 2 * sites.names.length + 2,
    });
  }

  /** Without an answer, it is empty. */
  draw(answer, bands) {
    const sites = this.#sites;
    const blank = { span: EMPTY_SPAN, offsets: "", columns: Array(2 * sites.names.length).fill("") };
    const { span, times, columns } = unpackOverTime(answer ?? blank);
    const outstanding = splitPairs(columns).map((ofOneKind) => sites.outstanding(ofOneKind));
    // A bad pair swings so widely that it would flatten the others.
    const lines = columns.map((values, index) => ({
      values: sites.isBad(sites.names[Math.floor(index / 2)]) ? values.map(() => null) : values,
      colour: translucent(COLOURS[index % 2], 0.2),
    }));
    lines.push(...outstanding.map(({ values }, which) => ({ values, colour: COLOURS[which], width: 2 })));
    const yRange = symmetricRange(
      lines.map((line) => line.values),
      LEAST_MICROMOLAR,
    );
    this.#plot.draw({ xs: times, lines, xRange: span, yRange, bands });
    showKey("haemoglobin-key", [["HbO", OXYGENATED], ["HbR", DEOXYGENATED], [outstanding[0].name]]);
  }

  remove() {
    this.#plot.remove();
  }
}
