// The RP2040's UART, a PL011, with its two FIFOs and the time that bytes take. rp2040js's has neither.
import { BasePeripheral } from "rp2040js";

const DATA = 0x00, FLAGS = 0x18, WHOLE_DIVISOR = 0x24, FRACTION_DIVISOR = 0x28, CONTROL = 0x30;
const FIFO_LEVELS = 0x34, MASK = 0x38, RAW_STATUS = 0x3c, MASKED_STATUS = 0x40, CLEAR = 0x44, DMA_CONTROL = 0x48;
const BUSY = 1 << 3, RX_EMPTY = 1 << 4, TX_FULL = 1 << 5, RX_FULL = 1 << 6, TX_EMPTY = 1 << 7;
const RX_INTERRUPT = 1 << 4, TX_INTERRUPT = 1 << 5, TIMEOUT_INTERRUPT = 1 << 6;
const ENABLED = 1, RX_DMA_ENABLED = 1;
const FIFO_BYTES = 32, LEVEL_BYTES = [4, 8, 16, 24, 28];
const BITS_PER_BYTE = 10, TIMEOUT_BITS = 32;
const BAUD_TOLERANCE = 0.04;
const FIRST_IRQ = 20, FIRST_RX_DREQ = 21;

export class Uart extends BasePeripheral {
  constructor(chip, index, onSent) {
    super(chip, `UART${index}`);
    this.irq = FIRST_IRQ + index;
    this.receiveRequest = FIRST_RX_DREQ + 2 * index;
    this.registers = new Map([[FIFO_LEVELS, 0x12]]);
    this.received = [];
    this.unsent = [];
    this.status = 0;
    this.idleAlarm = chip.clock.createAlarm(() => this.raise(this.received.length ? TIMEOUT_INTERRUPT : 0));
    this.sentAlarm = chip.clock.createAlarm(() => {
      onSent(this.unsent.shift());
      if (this.unsent.length === LEVEL_BYTES[this.stored(FIFO_LEVELS) & 7]) this.raise(TX_INTERRUPT);
      if (this.unsent.length) this.sentAlarm.schedule(BITS_PER_BYTE * this.bitNanos);
    });
  }

  stored(offset) {
    return this.registers.get(offset) ?? 0;
  }

  get bitNanos() {
    return (16e9 * (this.stored(WHOLE_DIVISOR) + this.stored(FRACTION_DIVISOR) / 64)) / this.rp2040.clkPeri;
  }

  runsAt(baudrate) {
    return Math.abs((this.bitNanos * baudrate) / 1e9 - 1) < BAUD_TOLERANCE;
  }

  get receiveLevel() {
    return LEVEL_BYTES[(this.stored(FIFO_LEVELS) >> 3) & 7];
  }

  receive(byte) {
    if (!(this.stored(CONTROL) & ENABLED)) return;
    if (this.received.length < FIFO_BYTES) this.received.push(byte);
    if (this.received.length === this.receiveLevel) this.raise(RX_INTERRUPT);
    this.idleAlarm.schedule(TIMEOUT_BITS * this.bitNanos);
    this.requestDma();
  }

  requestDma() {
    if (this.received.length && this.stored(DMA_CONTROL) & RX_DMA_ENABLED) this.rp2040.dma.setDREQ(this.receiveRequest);
    else this.rp2040.dma.clearDREQ(this.receiveRequest);
  }

  raise(bits) {
    this.status |= bits;
    this.rp2040.setInterrupt(this.irq, Boolean(this.status & this.stored(MASK)));
  }

  lower(bits) {
    this.status &= ~bits;
    this.raise(0);
  }

  readUint32(offset) {
    switch (offset) {
      case DATA: {
        const byte = this.received.shift() ?? 0;
        if (this.received.length < this.receiveLevel) this.lower(RX_INTERRUPT);
        if (!this.received.length) this.lower(TIMEOUT_INTERRUPT);
        this.requestDma();
        return byte;
      }
      case FLAGS:
        return (
          (this.received.length ? 0 : RX_EMPTY) |
          (this.received.length === FIFO_BYTES ? RX_FULL : 0) |
          (this.unsent.length ? BUSY : TX_EMPTY) |
          (this.unsent.length === FIFO_BYTES ? TX_FULL : 0)
        );
      case RAW_STATUS:
        return this.status;
      case MASKED_STATUS:
        return this.status & this.stored(MASK);
      default:
        return this.stored(offset);
    }
  }

  writeUint32(offset, value) {
    if (offset === DATA) {
      if (!this.unsent.length) this.sentAlarm.schedule(BITS_PER_BYTE * this.bitNanos);
      if (this.unsent.length < FIFO_BYTES) this.unsent.push(value & 0xff);
    } else if (offset === CLEAR) {
      this.lower(this.rawWriteValue);
    } else {
      // The SDK resets the block whenever it closes or opens a UART, which empties the FIFO.
      if (offset === CONTROL && !(this.stored(CONTROL) & ENABLED)) this.received = [];
      this.registers.set(offset, value);
      this.raise(0);
      this.requestDma();
    }
  }
}
