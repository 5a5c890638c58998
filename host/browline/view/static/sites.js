// What the plots know of a stream's electrodes or optode pairs: which are bad, and which one the user chose.

export class Sites {
  chosen = null; // a name
  #contact = new Map();

  constructor(names) {
    this.names = names;
  }

  learn(contact) {
    this.#contact = new Map(contact.sites.map((site) => [site.name, site]));
  }

  isBad(name) {
    return this.#contact.get(name)?.state === "bad";
  }

  reasons(name) {
    return this.#contact.get(name)?.reasons ?? [];
  }

  /** Choosing the chosen one again lets go of it. */
  toggle(name) {
    this.chosen = this.chosen === name ? null : name;
  }

  /**
   * One line to stand for all, with its name: the chosen site's, or else the mean of those that are not bad.
   * `columns` has an array for each site.
   */
  outstanding(columns) {
    if (this.chosen !== null) return { name: this.chosen, values: columns[this.names.indexOf(this.chosen)] };
    const usable = columns.filter((column, site) => !this.isBad(this.names[site]));
    const values = columns[0].map((value, point) => mean(usable.map((column) => column[point])));
    return { name: usable.length ? `mean of ${usable.length}` : "none is good", values };
  }
}

function mean(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? known.reduce((sum, value) => sum + value) / known.length : null;
}

/** From each pair's two columns in turn, to all the first ones and all the second ones. */
export function splitPairs(columns) {
  return [0, 1].map((which) => columns.filter((column, index) => index % 2 === which));
}
