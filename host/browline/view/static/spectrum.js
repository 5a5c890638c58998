// The power spectrum of every electrode, with the mean or the chosen one in front.

import { BAD, CHOSEN, FAINT, OTHERS } from "./colours.js";
import { showKey } from "./dom.js";
import { Plot } from "./plot.js";
import { unpack } from "./requests.js";

const ALPHA_BAND = { from: 8, to: 13, colour: FAINT, label: "α" };
const USUAL_RANGE = [0.01, 1000]; // in µV²/Hz
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

export class Spectrum {
  #plot;
  #sites;

  constructor(sites) {
    this.#sites = sites;
    this.#plot = new Plot("spectrum", {
      x: { label: "Frequency (Hz)", space: 30 },
      y: {
        label: "Power (µV²/Hz)",
        size: 38,
        splits: (chart, axis, least, most) => decades(least, most),
        filter: (chart, splits) => splits,
        values: (chart, splits) => splits.map(asPowerOfTen),
      },
      lineCount: sites.names.length + 1,
      isLogarithmic: true,
    });
  }

  /** Without an answer, it is empty. */
  draw(answer) {
    const sites = this.#sites;
    const hertz = answer?.hertz ?? [];
    // A flat electrode has no power, which a logarithmic axis cannot show.
    const columns = sites.names.map((name, at) =>
      unpack(answer?.columns[at] ?? "").map((power) => power || null),
    );
    const outstanding = sites.outstanding(columns);
    const lines = sites.names.map((name, at) =>
      sites.isBad(name)
        ? { values: columns[at], colour: BAD, dash: [4, 3] }
        : { values: columns[at], colour: OTHERS },
    );
    lines.push({ values: outstanding.values, colour: CHOSEN, width: 2 });
    const xRange = [0, hertz.at(-1) ?? 70];
    this.#plot.draw({ xs: hertz, lines, xRange, yRange: rangeOf(columns), bands: [ALPHA_BAND] });
    showKey("spectrum-key", [
      [outstanding.name, CHOSEN],
      ["each", OTHERS],
      ["bad (dashed)", BAD],
    ]);
  }

  remove() {
    this.#plot.remove();
  }
}

/** It widens by whole decades for a large signal, and moves down for a small one. */
function rangeOf(columns) {
  const peak = Math.max(0, ...columns.map((column) => Math.max(0, ...column)));
  const [bottom, top] = USUAL_RANGE;
  if (!peak) return USUAL_RANGE;
  const ceiling = 10 ** Math.ceil(Math.log10(peak));
  return ceiling >= 10 ? [bottom, Math.max(top, ceiling)] : [(ceiling * bottom) / top, ceiling];
}

function decades(least, most) {
  const first = Math.round(Math.log10(least));
  return Array.from(
    { length: Math.round(Math.log10(most)) - first + 1 },
    (unused, step) => 10 ** (first + step),
  );
}

function asPowerOfTen(value) {
  const exponent = String(Math.round(Math.log10(value)));
  return `10${exponent.replace("-", "⁻").replace(/\d/g, (digit) => SUPERSCRIPTS[digit])}`;
}
