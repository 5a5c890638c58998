// What `run` and `monitor` show: the latest decision, probabilities over time, and contact quality.

import { labelColour } from "./colours.js";
import { ContactCard } from "./contact.js";
import { byId, html, showNotes } from "./dom.js";
import { poll } from "./polling.js";
import { Probabilities } from "./probabilities.js";

const PERIOD_MS = 250;

export function startDecisionView() {
  const plot = new Probabilities();
  const cards = new Map(); // by kind
  poll({
    path: "decisions",
    periodMs: PERIOD_MS,
    question: () => ({}),
    draw: ({ history, contact, is_model_simulated }) => {
      showNotes(is_model_simulated ? ["The model was trained on simulated data."] : []);
      for (const ofStream of contact) {
        if (!cards.has(ofStream.kind)) cards.set(ofStream.kind, new ContactCard());
        cards.get(ofStream.kind).show(ofStream);
      }
      if (history) {
        showLatest(history);
        plot.draw(history);
      }
    },
  });
}

function showLatest({ classes, probabilities, steady, label, source, without }) {
  byId("label").textContent = label;
  const basis = source ? `From ${source}` : "No signal is healthy";
  byId("basis").textContent = without ? `${basis} (without ${without})` : basis;
  byId("steady-output").hidden = steady.at(-1) === null;
  byId("steady").textContent = steady.at(-1);
  byId("shares").replaceChildren(
    ...classes.flatMap((name, at) => shareRow(name, probabilities[at].at(-1), at)),
  );
}

function shareRow(name, probability, classIndex) {
  const filling = html("div");
  filling.style.width = `${100 * (probability ?? 0)}%`;
  filling.style.background = labelColour(classIndex);
  const number = probability === null ? "–" : probability.toFixed(2);
  return [html("span", {}, name), html("div", { class: "bar" }, filling), html("span", {}, number)];
}
