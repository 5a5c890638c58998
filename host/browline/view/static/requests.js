// Asking the program, and reporting to it.

/** The program answered, and said no. */
export class Refusal extends Error {}

export async function ask(path, question = {}) {
  return answerOf(await fetch(`${path}?${new URLSearchParams(question)}`));
}

export async function report(path, content = {}) {
  // With keepalive, it goes out even while the page closes.
  return answerOf(await fetch(path, { method: "POST", body: JSON.stringify(content), keepalive: true }));
}

async function answerOf(response) {
  if (!response.ok) throw new Refusal(await response.text());
  return response.json();
}

/** From float32 in Base64 to numbers. NaN becomes null, which plots draw as a gap. */
export function unpack(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  const floats = new Float32Array(bytes.buffer);
  const values = new Array(floats.length);
  for (let at = 0; at < floats.length; at++) values[at] = Number.isNaN(floats[at]) ? null : floats[at];
  return values;
}

export function unpackOverTime({ span, offsets, columns }) {
  return { span, times: unpack(offsets).map((offset) => span[0] + offset), columns: columns.map(unpack) };
}
