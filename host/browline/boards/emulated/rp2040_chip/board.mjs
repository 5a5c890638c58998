// A Raspberry Pi Pico in lock step with the host. Usage: node board.mjs BOOT_ROM FIRMWARE UART_PINS [CIRCUIT]
// UART_PINS is JSON: for each UART, the pins {tx, rx} that the host's wires are on.
// CIRCUIT is JSON too: the pins {sda, scl} and the pipes {events, answers} of circuit.mjs.
import fs from "node:fs";
import { Chip } from "./chip.mjs";
import { Circuit } from "./circuit.mjs";
import { readRequest, writeReply } from "./steps.mjs";

const FLASH_BYTES = 2 << 20;
const UART_FUNCTION = 2;
const MOST_UNSENT_BYTES = 1024; // what the computer's driver takes ahead
const HIGH = 1 << 7;

const rom = new Uint32Array(Uint8Array.from(fs.readFileSync(process.argv[2])).buffer);
const uartPins = JSON.parse(process.argv[4]);
const drivenHigh = new Set();
let request, reply, chip;
let stepStart = 0; // on the chip's clock, which a reset sets back
let nanosBeforeReset = 0;
const seconds = () => (nanosBeforeReset + chip.clock.nanos) / 1e9;
const circuit = process.argv[5] ? new Circuit(JSON.parse(process.argv[5]), seconds) : null;

const isWired = (uart, side) => chip.gpio[uartPins[uart][side]]?.functionSelect === UART_FUNCTION;
// At a wrong baud rate bytes still arrive, but not those that were sent.
const onLine = (uart, byte) => (chip.ports[uart].runsAt(request.baudrates[uart]) ? byte : byte | 0x9e);

const outside = {
  onSent: (uart, byte) => isWired(uart, "tx") && reply.sent[uart].push(onLine(uart, byte)),
  onConsoleBytes: (bytes) => reply.printed.push(...bytes),
  onPin(pin, isHigh) {
    if (isHigh === drivenHigh.has(pin)) return;
    isHigh ? drivenHigh.add(pin) : drivenHigh.delete(pin);
    circuit?.onPin(pin, isHigh);
    reply.edges.push((Math.round((chip.clock.nanos - stepStart) / 1000) << 8) | (isHigh ? HIGH : 0) | pin);
  },
};

function collectCounts() {
  reply.busyNanos += chip.busyNanos;
  reply.instructions += chip.instructions;
  chip.busyNanos = chip.instructions = 0;
}

function startChip(flash) {
  chip = new Chip(rom, flash, outside);
  circuit?.attach(chip);
}

function reset() {
  collectCounts();
  drivenHigh.forEach((pin) => outside.onPin(pin, false));
  stepStart -= chip.clock.nanos;
  nanosBeforeReset += chip.clock.nanos;
  startChip(chip.flash.subarray(0, FLASH_BYTES));
  reply.resets++;
}

function runUntil(micros) {
  chip.runUntil(stepStart + 1000 * micros);
  if (chip.wantsReset) {
    reset();
    runUntil(micros);
  }
}

function driveInputs() {
  chip.gpio.forEach((pin, number) => {
    const isHigh = pin.pullupEnabled && !((request.groundedPins >> number) & 1);
    if (isHigh !== pin.rawInputValue) pin.setInputValue(isHigh);
  });
}

function step() {
  if (request.powerCycle) reset();
  const usb = chip.usbCtrl;
  reply.consoleTaken = Math.min(request.typed.length, MOST_UNSENT_BYTES - usb.unsent.length);
  if (usb.attached) usb.unsent.push(...request.typed.subarray(0, reply.consoleTaken));
  usb.follow(request);
  driveInputs();
  const arrivals = request.arrivals.flatMap((words, uart) => Array.from(words, (word) => ({ uart, word })));
  for (const { uart, word } of arrivals.sort((one, other) => (one.word >>> 8) - (other.word >>> 8))) {
    runUntil(word >>> 8);
    if (isWired(uart, "rx")) chip.ports[uart].receive(onLine(uart, word & 0xff));
  }
  runUntil(request.micros);
  stepStart += 1000 * request.micros;
  collectCounts();
  reply.attached = chip.usbCtrl.attached;
}

startChip(fs.readFileSync(process.argv[3]));
for (;;) {
  request = readRequest();
  reply = { busyNanos: 0, instructions: 0, resets: 0, printed: [], sent: [[], []], edges: [] };
  step();
  writeReply(reply);
}
