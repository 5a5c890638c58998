// The Start button and the cues, and when each cue was painted.

import { byId } from "./dom.js";
import { toProgramTime } from "./presence.js";
import { report } from "./requests.js";

const HEADINGS = { pause: "", instruction: "Get ready", task: "Go", done: "Done. Thank you." };

let newest = null;
let painted = null;

export function areCuesShowing() {
  return newest !== null;
}

export function setUpCues() {
  byId("full-screen").onclick = fillScreen;
  byId("start").onclick = () => {
    fillScreen();
    report("start");
  };
}

function fillScreen() {
  // If the browser refuses, the cues still fill its window.
  document.documentElement.requestFullscreen?.().catch(() => {});
}

export function showCues({ offers_start, is_ready, cue, has_ended }) {
  byId("start-bar").hidden = !offers_start;
  byId("start").hidden = is_ready;
  byId("start-text").textContent = is_ready
    ? "Starting. Keep still."
    : "Fit the headset until its contact is good. Then press Start, and the cues will fill the screen.";
  if (has_ended && document.fullscreenElement) document.exitFullscreen();
  if (cue && cue.number !== newest?.number) {
    newest = cue;
    requestAnimationFrame(paintNewest);
  }
}

/** A hidden page gets no frames, so a cue that comes and goes meanwhile is never reported. */
function paintNewest() {
  if (painted === newest) return;
  const cue = (painted = newest);
  byId("dashboard").hidden = true;
  byId("cue").hidden = false;
  byId("cue").dataset.phase = cue.phase;
  byId("cue-heading").textContent = HEADINGS[cue.phase];
  byId("cue-text").textContent = cue.text;
  byId("cue-trial").textContent = cue.trial ? `Trial ${cue.trial} of ${cue.trials}` : "";
  byId("cue-progress").value = cue.progress;
  afterThisFrame(async () => {
    const time = await toProgramTime(performance.now());
    await report("painted", { cue: cue.number, time });
  });
}

/** A message that is sent from within a frame is handled once the browser has painted that frame. */
function afterThisFrame(callback) {
  const channel = new MessageChannel();
  channel.port1.onmessage = callback;
  channel.port2.postMessage(null);
}
