// One life of an RP2040, from a reset to the next: rp2040js, with the parts that it lacks.
import { RP2040 } from "rp2040js";
import { runFlashRoutine, trapFlashRoutines } from "./flash.mjs";
import { Uart } from "./uart.mjs";
import { Usb } from "./usb.mjs";

const FLASH_START = 0x10000000, RAM_START = 0x20000000;
const UART_BLOCKS = [0x40034, 0x40038], USB_BLOCK = 0x50110, WATCHDOG_BLOCK = 0x40058;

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
    this.wantsReset = false;

    const ignore = () => {};
    const onInfo = (source, text) => (this.core.eventRegistered ||= text === "SEV"); // which it only logs
    this.logger = { debug: ignore, info: onInfo, warn: ignore, error: ignore };
    this.onBreak = (code) => {
      const nanos = runFlashRoutine(this, code);
      this.stalledUntil = nanos === null ? Infinity : this.clock.nanos + nanos; // a panic halts the core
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

  // rp2040js runs them by this computer's timer, and ignores their dividers.
  clockStateMachines(pio) {
    const alarms = pio.machines.map((machine, index) =>
      this.clock.createAlarm(() => {
        if (!machine.enabled) return;
        const before = machine.cycles;
        machine.step();
        pio.checkChangedPins();
        const cycleNanos = (1e9 * ((machine.clockDivInt || 65536) + machine.clockDivFrac / 256)) / this.clkSys;
        alarms[index].schedule(Math.max(1, machine.cycles - before) * cycleNanos);
      }),
    );
    pio.run = () => alarms.forEach((alarm) => alarm.schedule(0));
  }

  // Most stores go to RAM, and rp2040js looks for a peripheral first.
  writeUint32(address, value) {
    const offset = address - RAM_START;
    if (offset >= 0 && offset < this.sram.length) this.ramWords[offset >> 2] = value;
    else super.writeUint32(address, value);
  }

  runUntil(nanos) {
    const { clock, core } = this;
    while (clock.nanos < nanos && !this.wantsReset) {
      const before = clock.nanos;
      if (before < this.stalledUntil) {
        clock.tick(Math.min(this.stalledUntil, nanos) - before);
      } else if (core.waiting) {
        clock.tick(Math.min(clock.nextAlarm?.nanos ?? nanos, nanos) - before);
        continue;
      } else {
        clock.tick((core.executeInstruction() * 1e9) / this.clkSys);
        this.instructions++;
      }
      this.busyNanos += clock.nanos - before;
    }
  }
}
