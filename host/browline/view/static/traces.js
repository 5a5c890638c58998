// A row for each electrode, or for each pair's two wavelengths.

import { BAD, CHOSEN, INK, translucent, WAVELENGTHS } from "./colours.js";
import { byId, html, showKey } from "./dom.js";
import { Plot, write } from "./plot.js";
import { unpackOverTime } from "./requests.js";

const SCALES = {
  eeg: { unit: "µV", choices: [10, 20, 50, 100, 200, 500, 1000, 5000], usual: 100 },
  nirs: { unit: "ΔOD", choices: [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2], usual: 0.1 },
};
const LEAST_ROW_PIXELS = 15;
const AXIS_PIXELS = 60;
const PIXELS_PER_LETTER = 7.5;
const LONGEST_NAME = 20; // letters
// How many rows a trace may stray from its own. A bad one must not hide its neighbours.
const GOOD_REACH = 2;
const BAD_REACH = 0.42;

export class Traces {
  #plot;
  #sites;

  constructor(stream, sites) {
    this.kind = stream.kind;
    this.#sites = sites;
    const { unit, choices, usual } = SCALES[stream.kind];
    const names = stream.sites.map((name) => name.slice(0, LONGEST_NAME));
    byId("scale").replaceChildren(...choices.map((value) => html("option", { value }, `${value} ${unit}`)));
    byId("scale").value = usual;
    byId("filter-choice").hidden = stream.kind !== "eeg";
    byId("traces").style.minHeight = `${Math.max(260, names.length * LEAST_ROW_PIXELS + AXIS_PIXELS)}px`;
    showKey(
      "traces-key",
      stream.wavelengths.map((nanometres, at) => [`${nanometres} nm`, WAVELENGTHS[at]]),
    );
    this.#plot = new Plot("traces", {
      x: { label: "Time (s)", space: 70 },
      y: {
        label: () => `${byId("scale").value} ${unit} from row to row`,
        size: 16 + PIXELS_PER_LETTER * Math.max(...names.map((name) => name.length)),
        space: 1,
        splits: () => names.map((name, row) => -row),
        values: () => names,
      },
      lineCount: names.length * (stream.wavelengths.length || 1),
      decorate: (chart) => this.#markBadRows(chart),
    });
  }

  draw(answer, bands) {
    const { span, times, columns } = unpackOverTime(answer);
    const names = this.#sites.names;
    const perRow = columns.length / names.length;
    const scale = Number(byId("scale").value);
    const lines = columns.map((column, index) => {
      const row = Math.floor(index / perRow);
      const reach = this.#sites.isBad(names[row]) ? BAD_REACH : GOOD_REACH;
      return {
        values: column.map((value) => (value === null ? null : inRows(value / scale, reach) - row)),
        colour: this.kind === "nirs" ? WAVELENGTHS[index % 2] : this.#electrodeColour(names[row]),
        width: names[row] === this.#sites.chosen ? 2 : 1,
      };
    });
    this.#plot.draw({ xs: times, lines, xRange: span, yRange: [0.2 - names.length, 1], bands });
  }

  remove() {
    this.#plot.remove();
  }

  #electrodeColour(name) {
    if (this.#sites.isBad(name)) return BAD;
    return name === this.#sites.chosen ? CHOSEN : INK;
  }

  #markBadRows(chart) {
    const { ctx: canvas, bbox: area } = chart;
    this.#sites.names.forEach((name, row) => {
      if (!this.#sites.isBad(name)) return;
      const [top, middle, bottom] = [0.5, 0, -0.5].map((rows) => chart.valToPos(rows - row, "y", true));
      canvas.save();
      canvas.fillStyle = translucent(BAD, 0.08);
      canvas.fillRect(area.left, top, area.width, bottom - top);
      canvas.restore();
      const text = `× ${this.#sites.reasons(name).join(", ")}`;
      write(chart, text, { left: area.left, middle, colour: "#fff", background: BAD });
    });
  }
}

/** A railed sample is infinite, and lies along the edge of its row. */
function inRows(rows, reach) {
  return Number.isFinite(rows) ? Math.min(Math.max(rows, -reach), reach) : Math.sign(rows) * BAD_REACH;
}
