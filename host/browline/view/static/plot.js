// What all plots share: uPlot in a box whose size it follows, with labelled axes and shaded bands.

import { FAINT, GRID, translucent } from "./colours.js";
import { byId } from "./dom.js";
import uPlot from "./vendor/uplot/uPlot.esm.js";

const FONT = "12px system-ui, Arial, sans-serif";
const LABEL_MARGIN = 3; // in CSS pixels
const LINE_HEIGHT = 14;

export class Plot {
  #chart;
  #resizing;
  #xRange = [0, 1];
  #yRange = [1, 10];
  #bands = [];

  /** `x` and `y` are uPlot's options for axes. `decorate` draws over the lines. */
  constructor(id, { x, y, lineCount, isLogarithmic = false, decorate = () => {} }) {
    const box = byId(id);
    const size = () => ({ width: box.clientWidth, height: box.clientHeight });
    const options = {
      ...size(),
      padding: [8, 12, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => this.#xRange },
        y: { distr: isLogarithmic ? 3 : 1, range: () => this.#yRange },
      },
      axes: [axis({ size: 24, ...x }), axis({ size: 46, space: 24, ...y })],
      series: [{}, ...Array.from({ length: lineCount }, () => ({ points: { show: false }, pxAlign: 0 }))],
      hooks: { drawAxes: [(chart) => this.#drawBands(chart)], draw: [decorate] },
    };
    this.#chart = new uPlot(
      options,
      options.series.map(() => []),
      box,
    );
    this.#resizing = new ResizeObserver(() => box.clientWidth && this.#chart.setSize(size()));
    this.#resizing.observe(box);
  }

  /**
   * Each of `lines` has `values` and a `colour`, and perhaps a `width`, a `dash` and `hasPoints`.
   * Each of `bands` shades the x axis `from` one value `to` another, with a `colour` and a `label`.
   */
  draw({ xs, lines, xRange, yRange, bands = [] }) {
    this.#xRange = xRange;
    this.#yRange = yRange;
    this.#bands = bands.filter((band) => band.to >= xRange[0] && band.from <= xRange[1]);
    lines.forEach(({ colour, width = 1, dash = [], hasPoints = false }, index) => {
      const series = this.#chart.series[index + 1];
      Object.assign(series, { stroke: () => colour, width, dash });
      Object.assign(series.points, { show: () => hasPoints, stroke: () => colour, fill: () => colour });
    });
    this.#chart.setData([xs, ...lines.map((line) => line.values)]);
  }

  remove() {
    this.#resizing.disconnect();
    this.#chart.destroy();
  }

  #drawBands(chart) {
    const { ctx: canvas, bbox: area } = chart;
    const toPixels = (x) =>
      Math.min(Math.max(chart.valToPos(x, "x", true), area.left), area.left + area.width);
    let freeFrom = 0; // labels must not overprint each other
    canvas.save();
    for (const { from, to, colour, label } of this.#bands) {
      const left = toPixels(from);
      const isMoment = from === to;
      canvas.fillStyle = translucent(colour, isMoment ? 0.7 : 0.11);
      canvas.fillRect(left, area.top, Math.max(toPixels(to) - left, uPlot.pxRatio), area.height);
      const room = (isMoment ? area.left + area.width : toPixels(to)) - left;
      const width = textWidth(chart, label);
      if (left >= freeFrom && width <= room) {
        write(chart, label, {
          left,
          middle: area.top + (LINE_HEIGHT / 2 + 1) * uPlot.pxRatio,
          colour: FAINT,
        });
        freeFrom = left + width;
      }
    }
    canvas.restore();
  }
}

function axis(options) {
  const lines = { stroke: GRID, width: 1 };
  const text = { font: FONT, labelFont: FONT, labelSize: 18, stroke: FAINT, gap: 3 };
  return { ...text, grid: lines, ticks: { ...lines, size: 4 }, ...options };
}

function useFont(canvas) {
  canvas.font = FONT.replace("12", 12 * uPlot.pxRatio);
  canvas.textAlign = "left";
  canvas.textBaseline = "middle";
}

/** With its margins, in the canvas's pixels. */
function textWidth(chart, text) {
  useFont(chart.ctx);
  return chart.ctx.measureText(text).width + 2 * LABEL_MARGIN * uPlot.pxRatio;
}

/** Text on a plot. The places are in the canvas's pixels. */
export function write(chart, text, { left, middle, colour, background = null }) {
  const canvas = chart.ctx;
  const height = LINE_HEIGHT * uPlot.pxRatio;
  canvas.save();
  useFont(canvas);
  if (background) {
    canvas.fillStyle = background;
    canvas.fillRect(left, middle - height / 2, textWidth(chart, text), height);
  }
  canvas.fillStyle = colour;
  canvas.fillText(text, left + LABEL_MARGIN * uPlot.pxRatio, middle);
  canvas.restore();
}

/** A range about zero for these values. It grows from `least` by 1, 2, 5, 10, so it seldom changes. */
export function symmetricRange(columns, least) {
  let largest = 0;
  for (const column of columns) {
    for (const value of column) largest = Math.max(largest, Math.abs(value));
  }
  const decade = least * 10 ** Math.floor(Math.log10(Math.max(largest / least, 1)));
  const limit = [1, 2, 5, 10].map((step) => step * decade).find((step) => step >= largest);
  return [-limit, limit];
}
