// The page's start. The program's bulletins say what it is to show.

import { listen } from "./connection.js";
import { setUpCues, showCues } from "./cue.js";
import { startDecisionView } from "./decision_view.js";
import { byId } from "./dom.js";
import { startPresence, stopPresence } from "./presence.js";
import { startSignalView } from "./signal_view.js";

let hasContent = false;

function showBulletin(bulletin) {
  showCues(bulletin);
  document.title = byId("title").textContent = bulletin.title;
  if (bulletin.has_ended) stopPresence();
  if (bulletin.content && !hasContent) {
    hasContent = true;
    byId("waiting").hidden = true;
    byId("content").hidden = byId(bulletin.content).hidden = false;
    if (bulletin.content === "signal") startSignalView(bulletin.recordings);
    else startDecisionView();
  }
}

setUpCues();
startPresence();
listen(showBulletin);
