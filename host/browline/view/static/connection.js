// Hears the program's bulletins, and says plainly when they have stopped.

import { byId } from "./dom.js";

const SILENCE_MS = 5000; // the program repeats its bulletin every second
const NOTICES = {
  open: "",
  ended: "The program has ended. You can close this page.",
  lost: "The connection to the program is lost, so nothing here is live. Trying again…",
};

export function isConnected() {
  return document.body.dataset.connection === "open";
}

function showConnection(connection) {
  if (document.body.dataset.connection === connection) return;
  document.body.dataset.connection = connection;
  byId("notice").textContent = NOTICES[connection];
  byId("notice").hidden = connection === "open";
  byId("status").textContent = { open: "Running", ended: "Ended", lost: "Not connected" }[connection];
}

/** `onBulletin` gets each one that differs from the last. */
export function listen(onBulletin) {
  const events = new EventSource("bulletin");
  let program = null;
  let lastText = null;
  let silence = null;
  events.onerror = () => showConnection("lost");
  events.onmessage = ({ data }) => {
    const bulletin = JSON.parse(data);
    program ??= bulletin.program;
    if (bulletin.program !== program) return location.reload();
    clearTimeout(silence);
    if (bulletin.has_ended) events.close();
    else silence = setTimeout(showConnection, SILENCE_MS, "lost");
    showConnection(bulletin.has_ended ? "ended" : "open");
    if (data !== lastText) onBulletin(bulletin);
    lastText = data;
  };
}
