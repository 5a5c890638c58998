// Building elements. Strings only ever become text, so that no label can be taken for markup.

const SVG = "http://www.w3.org/2000/svg";

export function byId(id) {
  return document.getElementById(id);
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS(SVG, tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** A plot's key. Each entry is a text, and the colour of its line if it has one. */
export function showKey(id, entries) {
  const items = entries.map(([text, colour]) => {
    if (!colour) return html("span", {}, text);
    const line = html("i");
    line.style.background = colour;
    return html("span", {}, line, text);
  });
  byId(id).replaceChildren(...items);
}

export function showNotes(notes) {
  byId("notes").replaceChildren(...notes.map((note) => html("li", {}, note)));
}
