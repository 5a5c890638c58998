// Keeping plots up to date. A page asks again only once it has drawn, so a slow one simply asks less often.

import { isConnected } from "./connection.js";
import { areCuesShowing } from "./cue.js";
import { byId } from "./dom.js";
import { ask, Refusal } from "./requests.js";

const refusals = new Map(); // by path

function mayPlot() {
  return isConnected() && !document.hidden && !areCuesShowing();
}

/** Asks `path` whatever `question` gives, unless that is null. `draw` gets the answer and the question. */
export async function poll({ path, periodMs, question, draw }) {
  for (;;) {
    const beganMs = performance.now();
    const asked = mayPlot() ? question() : null;
    if (asked) {
      const answer = await askOrExplain(path, asked);
      if (answer && mayPlot()) draw(answer, asked);
    }
    // Resting for as long as it worked leaves a busy computer time for the samples.
    const workedMs = performance.now() - beganMs;
    await new Promise((wake) => setTimeout(wake, Math.max(periodMs - workedMs, Math.min(workedMs, 1000))));
  }
}

/** Null if there is no answer. A lost connection has its own notice. */
async function askOrExplain(path, question) {
  let answer = null;
  refusals.delete(path);
  try {
    answer = await ask(path, question);
  } catch (error) {
    if (error instanceof Refusal) refusals.set(path, error.message);
  }
  byId("problem").hidden = !refusals.size;
  byId("problem").textContent = [...new Set(refusals.values())].join(" ");
  return answer;
}
