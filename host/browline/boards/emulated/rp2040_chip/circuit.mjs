// A circuit on the Pico's pins and I2C bus, which another program models. It is reached through two pipes.
// Each event goes to it as 10 bytes: the second (a little-endian double), the event, and its value.
// The chip's time stands still until one byte comes back: 1 or 0 for an acknowledgement, or the byte read.
import fs from "node:fs";

const PIN_LOW = 0, PIN_HIGH = 1, SELECT = 2, WRITE = 3, READ = 4;
const I2C_FUNCTION = 3;
const RAW_STATUS = 0x34, TX_EMPTY = 1 << 4;
const BITS_PER_BYTE = 9; // with the acknowledgement
const EXTRA_CYCLES_PER_BIT = 8; // that the controller adds to its counts, besides its spike filter's

export class Circuit {
  // `seconds()` is the board's time, which a reset does not set back.
  constructor({ sda, scl, events, answers }, seconds) {
    this.busPins = [sda, scl];
    this.seconds = seconds;
    this.events = fs.openSync(events, "w");
    this.answers = fs.openSync(answers, "r");
  }

  tell(event, value = 0) {
    const message = Buffer.alloc(10);
    message.writeDoubleLE(this.seconds());
    message.set([event, value], 8);
    fs.writeSync(this.events, message);
    if (!fs.readSync(this.answers, message, 0, 1)) throw new Error("The circuit's model is gone.");
    return message[0];
  }

  onPin(pin, isHigh) {
    this.tell(isHigh ? PIN_HIGH : PIN_LOW, pin);
  }

  // rp2040js's controller leaves the bus, and the time that it takes, to its user.
  attach(chip) {
    const i2c = chip.i2c[(this.busPins[0] >> 1) & 1];
    const isWired = () => this.busPins.every((pin) => chip.gpio[pin].functionSelect === I2C_FUNCTION);
    let finish;
    const alarm = chip.clock.createAlarm(() => finish());
    const after = (bits, action) => {
      const cycles = i2c.sclHighPeriod + i2c.sclLowPeriod + i2c.spikelen + EXTRA_CYCLES_PER_BIT;
      finish = action;
      alarm.schedule((1e9 * bits * cycles) / chip.clkSys);
    };
    i2c.onStart = () => after(1, () => i2c.completeStart());
    i2c.onConnect = (address) => after(BITS_PER_BYTE, () => i2c.completeConnect(isWired() && this.tell(SELECT, address)));
    i2c.onWriteByte = (byte) => after(BITS_PER_BYTE, () => i2c.completeWrite(this.tell(WRITE, byte)));
    i2c.onReadByte = () => after(BITS_PER_BYTE, () => i2c.completeRead(this.tell(READ)));
    i2c.onStop = () => after(1, () => i2c.completeStop());

    // As the SDK sets the controller up, it is empty once the last byte has left or failed.
    // rp2040js says so when that byte begins, and never after a failure.
    const readRegister = i2c.readUint32.bind(i2c);
    i2c.readUint32 = (offset) => {
      if (offset !== RAW_STATUS) return readRegister(offset);
      return (readRegister(offset) & ~TX_EMPTY) | (i2c.txFIFO.empty && !i2c.busy ? TX_EMPTY : 0);
    };
  }
}
