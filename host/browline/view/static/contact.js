// One stream's card of contact quality: its head map, the sites without a place, and what to do.

import { byId, html, svg } from "./dom.js";
import { drawHeadMap } from "./head_map.js";

const SIGNS = { good: "✓", bad: "×", unjudged: "…" };

export class ContactCard {
  #card = html("section", { class: "card" });
  #detail = html("p", { class: "detail" });
  #elements = new Map(); // of the sites, by name
  #drawn = null;
  #sites;

  /** With `sites`, a click chooses one of them. */
  constructor(sites = null) {
    this.#sites = sites;
    byId("contact").append(this.#card);
  }

  show({ detail, ...contact }) {
    this.#detail.textContent = detail;
    // Drawing the same again would take the focus and the tooltip from under the user.
    const text = JSON.stringify(contact);
    if (text === this.#drawn) return;
    this.#drawn = text;
    this.#card.id = `${contact.kind}-contact`;
    this.#card.replaceChildren(
      html("div", { class: "heading" }, html("h2", {}, `${contact.name} contact`), tally(contact.sites)),
      this.#detail,
      ...this.#drawSites(contact.sites),
      ...(contact.hint ? [html("p", { class: "hint" }, contact.hint)] : []),
      ...contact.advice.map(({ sites, reasons, text }) =>
        html(
          "p",
          { class: "advice" },
          html("strong", {}, `${sites.join(", ")}: ${reasons.join(", ")}`),
          text,
        ),
      ),
    );
    this.#markChosen();
  }

  remove() {
    this.#card.remove();
  }

  #drawSites(sites) {
    const placed = sites.filter((site) => site.place);
    const unplaced = sites.filter((site) => !site.place);
    const parts = [];
    if (placed.length) {
      const { drawing, markers } = drawHeadMap(placed);
      markers.forEach((marker, at) => {
        marker.append(svg("title", {}, describe(placed[at])));
        this.#adopt(marker, placed[at]);
      });
      parts.push(drawing);
    }
    if (unplaced.length) {
      const chips = unplaced.map((site) =>
        html("button", { title: describe(site) }, `${SIGNS[site.state]} ${site.name}`),
      );
      chips.forEach((chip, at) => this.#adopt(chip, unplaced[at]));
      parts.push(html("div", { class: "chips" }, ...chips));
    }
    return parts;
  }

  #adopt(element, site) {
    element.setAttribute("class", `site ${site.state}`);
    element.setAttribute("aria-label", describe(site));
    this.#elements.set(site.name, element);
    const choose = (event) => {
      event.preventDefault();
      this.#sites?.toggle(site.name);
      this.#markChosen();
    };
    element.onclick = choose;
    element.onkeydown = (event) => {
      if (event.key === "Enter" || event.key === " ") choose(event);
    };
  }

  #markChosen() {
    for (const [name, element] of this.#elements)
      element.setAttribute("aria-pressed", name === this.#sites?.chosen);
  }
}

function describe({ name, state, reasons }) {
  return `${name}: ${{ good: "good", bad: reasons.join(", "), unjudged: "not judged yet" }[state]}`;
}

function tally(sites) {
  if (sites.every((site) => site.state === "unjudged"))
    return html("span", { class: "tally" }, "Not judged yet");
  const good = sites.filter((site) => site.state === "good").length;
  const state = good === sites.length ? "good" : "bad";
  return html("span", { class: `tally ${state}` }, `${good} of ${sites.length} good`);
}
