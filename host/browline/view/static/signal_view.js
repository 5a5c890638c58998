// Keeps the panels of a live source, or of the chosen recording, up to date.

import { byId, html } from "./dom.js";
import { poll } from "./polling.js";
import { SignalPanels } from "./signal_panels.js";

const TRACES_PERIOD_MS = 50;
const SUMMARY_PERIOD_MS = 500;
const LAYOUT_PERIOD_MS = 250;

/** `recordings` has their names, and is empty for live signal. */
export function startSignalView(recordings) {
  const chooser = byId("recording");
  chooser.replaceChildren(...recordings.map((name) => html("option", {}, name)));
  chooser.hidden = recordings.length < 2;
  byId("player").hidden = !recordings.length;
  byId("choosing").hidden = false;

  let panels = null;
  let recording = null; // the index of the one that the panels are for
  const isCurrent = () => recording === chooser.selectedIndex;
  chooser.onchange = () => {
    panels?.remove();
    panels = recording = null;
  };

  poll({
    path: "layout",
    periodMs: LAYOUT_PERIOD_MS,
    question: () => (isCurrent() ? null : { recording: chooser.selectedIndex }),
    draw: (layout, asked) => {
      if (asked.recording !== chooser.selectedIndex) return;
      panels = new SignalPanels(layout);
      recording = asked.recording;
    },
  });
  poll({
    path: "traces",
    periodMs: TRACES_PERIOD_MS,
    question: () => (isCurrent() ? { recording, ...panels.moment(), ...traceSettings() } : null),
    draw: (answer, asked) => {
      if (asked.recording === recording) panels.drawTraces(answer, asked.kind);
    },
  });
  poll({
    path: "summary",
    periodMs: SUMMARY_PERIOD_MS,
    question: () => (isCurrent() ? { recording, ...panels.moment() } : null),
    draw: (answer, asked) => {
      if (asked.recording === recording) panels.drawSummary(answer);
    },
  });
}

function traceSettings() {
  return { kind: byId("kind").value, seconds: byId("seconds").value, filter: byId("filter").value };
}
