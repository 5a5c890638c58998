// One life of an RP2040, from a reset to the next: rp2040js, with the parts that it lacks.
import { RP2040 } from "rp2040js";
import { runFlashRoutine, trapFlashRoutines } from "./flash.mjs";
import { Uart } from "./uart.mjs";
import { Usb } from "./usb.mjs";

const FLASH_START = 0x10000000, RAM_START = 0x20000000, RAM_BYTES = 264 * 1024;
const UART_BLOCKS = [0x40034, 0x40038], USB_BLOCK = 0x50110, WATCHDOG_BLOCK = 0x40058;
const BURST_NANOS = 1000; // the step of the chip's timer

export class Chip extends RP2040 {
  // `outside` has onSent(uart, byte), onConsoleBytes(bytes) and onPin(pin, isHigh).
  constructor(rom, flash, outside) {
    super();
    this.loadBootrom(rom);
    this.flash.set(flash);
    trapFlashRoutines(this);
    this.core.PC = FLASH_START;
    this.ramWords = new Uint32Array(this.sram.buffer);
    this.busyNanos = this.instructions = this.stalledUntil = 0;
    this.wantsReset = this.endsBurst = false;

    const ignore = () => {};
    const onInfo = (source, text) => (this.core.eventRegistered ||= text === "SEV"); // which it only logs
    this.logger = { debug: ignore, info: onInfo, warn: ignore, error: ignore };
    this.onBreak = (code) => {
      const nanos = runFlashRoutine(this, code);
      this.stalledUntil = nanos === null ? Infinity : this.clock.nanos + nanos; // a panic halts the core
      this.endsBurst = true;
    };
    const watchdog = this.peripherals[WATCHDOG_BLOCK];
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false;
      this.wantsReset = true;
    };
    this.ports = UART_BLOCKS.map(
      (block, index) => (this.peripherals[block] = new Uart(this, index, (byte) => outside.onSent(index, byte))),
    );
    this.usbCtrl = this.peripherals[USB_BLOCK] = new Usb(this, outside.onConsoleBytes);
    this.gpio.forEach((pin, number) => pin.addListener(() => outside.onPin(number, pin.outputEnable && pin.outputValue)));
    for (const pio of this.pio) this.clockStateMachines(pio);
  }

  // rp2040js runs them by this computer's timer, ignores their dividers, and ends a stall between two cycles.
  clockStateMachines(pio) {
    const alarms = pio.machines.map((machine) => {
      const retryStalled = machine.checkWait.bind(machine);
      machine.checkWait = () => {};
      const alarm = this.clock.createAlarm(() => {
        if (!machine.enabled) return;
        const before = machine.cycles;
        machine.waiting ? retryStalled() : machine.step();
        pio.checkChangedPins();
        const cycleNanos = (1e9 * ((machine.clockDivInt || 65536) + machine.clockDivFrac / 256)) / this.clkSys;
        alarm.schedule(Math.max(1, machine.cycles - before) * cycleNanos);
      });
      return alarm;
    });
    pio.run = () => alarms.forEach((alarm) => alarm.schedule(0));
  }

  // Most words are in RAM, and rp2040js looks elsewhere first.
  writeUint32(address, value) {
    const offset = address - RAM_START;
    if (offset >= 0 && offset < RAM_BYTES) this.ramWords[offset >> 2] = value;
    else super.writeUint32(address, value);
  }

  readUint32(address) {
    const offset = address - RAM_START;
    return offset >= 0 && offset < RAM_BYTES ? this.ramWords[offset >> 2] : super.readUint32(address);
  }

  runUntil(nanos) {
    const { clock, core } = this;
    while (clock.nanos < nanos && !this.wantsReset) {
      const before = clock.nanos, nextEvent = Math.min(clock.nextAlarm?.nanos ?? nanos, nanos);
      if (before < this.stalledUntil) {
        clock.tick(Math.min(this.stalledUntil, nanos) - before);
      } else if (core.waiting) {
        clock.tick(nextEvent - before);
        continue;
      } else {
        this.execute(Math.min(nextEvent - before, BURST_NANOS));
      }
      this.busyNanos += clock.nanos - before;
    }
  }

  // Moving the clock after every instruction would take a third of the time, so it moves after a burst.
  execute(nanos) {
    const { core } = this, cycleNanos = 1e9 / this.clkSys, mostCycles = Math.ceil(nanos / cycleNanos) | 0;
    let cycles = 0, instructions = 0;
    this.endsBurst = false;
    do {
      cycles += core.executeInstruction();
      instructions++;
    } while (cycles < mostCycles && !core.waiting && !this.endsBurst);
    this.instructions += instructions;
    this.clock.tick(cycles * cycleNanos);
  }
}
