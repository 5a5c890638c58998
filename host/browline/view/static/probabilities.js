// Each class's probability over time, shaded by the steady output.

import { labelColour } from "./colours.js";
import { showKey } from "./dom.js";
import { Plot } from "./plot.js";

const LEAST_SECONDS = 60;
const LEAST_DECISIONS = 20; // a cued model decides seldom, and gets a longer axis

export class Probabilities {
  #plot = null;
  #classCount = 0;

  draw({ classes, times, probabilities, steady }) {
    if (classes.length !== this.#classCount) {
      this.#classCount = classes.length;
      this.#plot?.remove();
      this.#plot = new Plot("probabilities", {
        x: { label: "Time (s)", space: 70 },
        y: { label: "Probability", space: 50 },
        lineCount: classes.length,
      });
    }
    const latest = times.at(-1);
    const start = Math.max(0, Math.min(latest - LEAST_SECONDS, times.at(-LEAST_DECISIONS) ?? times[0]));
    this.#plot.draw({
      xs: times,
      lines: probabilities.map((values, at) => ({
        values,
        colour: labelColour(at),
        width: 2,
        hasPoints: true,
      })),
      xRange: [start, Math.max(latest, start + LEAST_SECONDS)],
      yRange: [-0.02, 1.06],
      bands: steadyBands(times, steady, classes),
    });
    const shading = steady.at(-1) === null ? [] : [["The shading is the steady output."]];
    showKey("probabilities-key", [...classes.map((name, at) => [name, labelColour(at)]), ...shading]);
  }
}

/** One for each run of a class. An output holds until the next decision. */
function steadyBands(times, steady, classes) {
  const bands = [];
  steady.slice(0, -1).forEach((label, at) => {
    if (!classes.includes(label)) return;
    if (label === steady[at - 1]) bands.at(-1).to = times[at + 1];
    else
      bands.push({ from: times[at], to: times[at + 1], colour: labelColour(classes.indexOf(label)), label });
  });
  return bands;
}
