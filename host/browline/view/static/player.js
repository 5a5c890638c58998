// Playing a recording: pause, speed, seeking, and its events along the timeline.

import { labelColour } from "./colours.js";
import { byId, showKey, svg } from "./dom.js";

const MOST_LABELS_IN_KEY = 8;
const LEAST_EVENT_SHARE = 0.002; // of the timeline, so that a moment shows too
const LONGEST_STEP_SECONDS = 1; // it does not run on while the page is hidden

export class Player {
  #duration;
  #position;
  #isPlaying = true;
  #movedMs = performance.now();

  /** The position is the plots' right edge. It starts where the traces are full. */
  constructor({ duration, events }) {
    this.#duration = duration;
    this.#position = this.#firstPosition();
    const labels = [...new Set(events.map((event) => event.label))].sort();
    const colours = new Map(labels.map((label, index) => [label, labelColour(index)]));
    this.bands = events.map(({ onset, duration, label }) => ({
      from: onset,
      to: onset + duration,
      colour: colours.get(label),
      label,
    }));
    this.#drawTimeline();
    showKey("event-key", [...colours].slice(0, MOST_LABELS_IN_KEY));
    byId("seek").max = duration;
    byId("seek").oninput = () => (this.#position = Math.min(Number(byId("seek").value), duration));
    byId("play").onclick = () => this.#togglePlay();
    document.onkeydown = (event) => {
      if (event.key !== " " || ![document.body, byId("seek")].includes(event.target)) return;
      event.preventDefault();
      this.#togglePlay();
    };
    this.#showPosition();
  }

  /** Moves on by the time since the last call, and gives the position in seconds. */
  advance() {
    const nowMs = performance.now();
    if (this.#isPlaying) {
      const passed = Math.min((nowMs - this.#movedMs) / 1000, LONGEST_STEP_SECONDS);
      this.#position = Math.min(this.#position + passed * Number(byId("speed").value), this.#duration);
      this.#isPlaying = this.#position < this.#duration;
    }
    this.#movedMs = nowMs;
    this.#showPosition();
    return this.#position;
  }

  #firstPosition() {
    return Math.min(Number(byId("seconds").value), this.#duration);
  }

  #togglePlay() {
    if (!this.#isPlaying && this.#position === this.#duration) this.#position = this.#firstPosition();
    this.#isPlaying = !this.#isPlaying;
    this.#movedMs = performance.now();
    this.#showPosition();
  }

  #showPosition() {
    byId("play").textContent = this.#isPlaying ? "Pause" : "Play";
    byId("seek").value = this.#position;
    byId("position").textContent = `${this.#position.toFixed(1)} of ${this.#duration.toFixed(0)} s`;
  }

  #drawTimeline() {
    const marks = this.bands.map(({ from, to, colour, label }) => {
      const width = Math.max(to - from, LEAST_EVENT_SHARE * this.#duration);
      return svg("rect", { x: from, width, height: 1, fill: colour }, svg("title", {}, label));
    });
    byId("timeline-events").setAttribute("viewBox", `0 0 ${this.#duration} 1`);
    byId("timeline-events").replaceChildren(...marks);
  }
}
