// The board's end of the lock step with the host. ../steps.py describes the two messages.
import fs from "node:fs";

const PORT_OPEN = 1, PORT_READ = 2, CABLE_IN = 4, POWER_CYCLE = 8;
const REQUEST_WORDS = 8;

function readExactly(count) {
  const bytes = new Uint8Array(count);
  for (let filled = 0; filled < count; ) {
    const fresh = fs.readSync(0, bytes, filled, count - filled);
    if (!fresh) process.exit(); // the host is gone
    filled += fresh;
  }
  return bytes;
}

const readWords = (count) => new Uint32Array(readExactly(4 * count).buffer);

export function readRequest() {
  const [micros, flags, groundedPins, consoleBytes, arrivals0, arrivals1, baud0, baud1] = readWords(REQUEST_WORDS);
  return {
    micros,
    groundedPins,
    portOpen: Boolean(flags & PORT_OPEN),
    portRead: Boolean(flags & PORT_READ),
    cableIn: Boolean(flags & CABLE_IN),
    powerCycle: Boolean(flags & POWER_CYCLE),
    baudrates: [baud0, baud1],
    typed: readExactly(consoleBytes),
    arrivals: [readWords(arrivals0), readWords(arrivals1)],
  };
}

export function writeReply({ busyNanos = 0, instructions = 0, resets = 0, attached, consoleTaken, printed, sent, edges = [] }) {
  const counts = [printed.length, sent[0].length, sent[1].length, edges.length];
  const header = Uint32Array.of(busyNanos, instructions, resets, attached, consoleTaken, ...counts);
  const parts = [header.buffer, printed, sent[0], sent[1], Uint32Array.from(edges).buffer];
  const message = Buffer.concat(parts.map((part) => Buffer.from(part)));
  for (let written = 0; written < message.length; ) written += fs.writeSync(1, message, written);
}
