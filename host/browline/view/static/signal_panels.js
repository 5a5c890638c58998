// All plots and cards of one live source or recording.

import { ContactCard } from "./contact.js";
import { byId, html, showNotes } from "./dom.js";
import { Haemoglobin } from "./haemoglobin.js";
import { Player } from "./player.js";
import { Pulse } from "./pulse.js";
import { Sites } from "./sites.js";
import { Spectrum } from "./spectrum.js";
import { Traces } from "./traces.js";

export class SignalPanels {
  #streams = new Map(); // by kind: its layout, its sites and its card
  #player = null;
  #traces = null;
  #spectrum = null;
  #haemoglobin = null;
  #pulse = null;

  constructor(layout) {
    showNotes(layout.notes);
    for (const stream of layout.streams) {
      const sites = new Sites(stream.sites);
      this.#streams.set(stream.kind, { stream, sites, card: new ContactCard(sites) });
    }
    const eeg = this.#streams.get("eeg");
    const light = this.#streams.get("nirs");
    byId("spectrum-card").hidden = !eeg;
    byId("haemoglobin-card").hidden = byId("pulse-card").hidden = !light;
    if (eeg) this.#spectrum = new Spectrum(eeg.sites);
    if (light) {
      this.#haemoglobin = new Haemoglobin(light.sites);
      this.#pulse = new Pulse(light.stream, light.sites);
    }
    if (layout.duration !== null) this.#player = new Player(layout);

    byId("kind").replaceChildren(
      ...layout.streams.map(({ kind, name }) => html("option", { value: kind }, name)),
    );
    byId("kind").onchange = () => this.#chooseTraces();
    this.#chooseTraces();
  }

  /** Where a recording has got to, as a part of a question. Live signal is always at its newest. */
  moment() {
    return this.#player ? { end: this.#player.advance() } : {};
  }

  drawTraces(answer, kind) {
    if (kind === this.#traces.kind) this.#traces.draw(answer, this.#player?.bands);
  }

  drawSummary({ contact, spectrum, haemoglobin, pulse }) {
    for (const ofStream of contact) {
      const { sites, card } = this.#streams.get(ofStream.kind);
      sites.learn(ofStream);
      card.show(ofStream);
    }
    this.#spectrum?.draw(spectrum);
    this.#haemoglobin?.draw(haemoglobin, this.#player?.bands);
    this.#pulse?.draw(pulse);
  }

  remove() {
    for (const plot of [this.#traces, this.#spectrum, this.#haemoglobin, this.#pulse]) plot?.remove();
    for (const { card } of this.#streams.values()) card.remove();
  }

  #chooseTraces() {
    const { stream, sites } = this.#streams.get(byId("kind").value);
    this.#traces?.remove();
    this.#traces = new Traces(stream, sites);
  }
}
