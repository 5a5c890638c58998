// Tells the program once a second whether this page is visible, and learns its clock from the answers.

import { report } from "./requests.js";

const PERIOD_MS = 1000;
const FIRST_EXCHANGES = 5;
const KEPT_EXCHANGES = 20; // older ones would let the two clocks drift apart

const page = crypto.randomUUID();
const exchanges = [];
let timer = null;
let sequence = 0;

async function exchange(isVisible = !document.hidden) {
  const presence = { page, sequence: ++sequence, is_visible: isVisible };
  const sentMs = performance.now();
  const answer = await report("presence", presence).catch(() => null);
  if (!answer) return; // the connection's own notice tells of that
  const roundTripMs = performance.now() - sentMs;
  exchanges.push({ roundTripMs, offset: answer.time - (sentMs + roundTripMs / 2) / 1000 });
  if (exchanges.length > KEPT_EXCHANGES) exchanges.shift();
}

async function exchangeForEver() {
  await exchange();
  if (timer !== null)
    timer = setTimeout(exchangeForEver, exchanges.length < FIRST_EXCHANGES ? 50 : PERIOD_MS);
}

export function startPresence() {
  timer = setTimeout(exchangeForEver);
  document.addEventListener("visibilitychange", () => exchange());
  addEventListener("pagehide", () => exchange(false));
}

export function stopPresence() {
  clearTimeout(timer);
  timer = null;
}

/** A time of `performance.now`, in seconds on the program's clock. The quickest exchange errs the least. */
export async function toProgramTime(pageMs) {
  if (!exchanges.length) await exchange();
  const best = exchanges.reduce((one, other) => (other.roundTripMs < one.roundTripMs ? other : one));
  return pageMs / 1000 + best.offset;
}
