// A computer's end of the USB cable. rp2040js's own is always plugged in, open and reading.
import { createSetupPacket, setDeviceAddressPacket, setDeviceConfigurationPacket, RPUSBController } from "rp2040js";

const SOF_READ = 0x48, SIE_STATUS = 0x50, INTERRUPT_ENABLE = 0x90;
const SUSPENDED = 1 << 4, SOF_INTERRUPT = 1 << 17;
const CONSOLE_ENDPOINT = 2; // that of every stock MicroPython
const IN_BUFFER = 0x80 + 8 * CONSOLE_ENDPOINT, OUT_BUFFER = IN_BUFFER + 4;
const AVAILABLE = 1 << 10;
const SET_LINE_STATE = 0x22, DTR_AND_RTS = 3;
const FRAME_NANOS = 1e6, PACKET_NANOS = 50e3, SUSPEND_NANOS = 3e6;
const DEBOUNCE_NANOS = 100e6; // before a computer resets a new device
const DRIVER_NANOS = 500e6; // from then until its port can be opened

const lineState = (isOpen) =>
  createSetupPacket({ dataDirection: 0, type: 1, recipient: 1, bRequest: SET_LINE_STATE, wValue: isOpen ? DTR_AND_RTS : 0, wIndex: 0, wLength: 0 });

export class Usb extends RPUSBController {
  constructor(chip, onConsoleBytes) {
    super(chip, "USB");
    this.clock = chip.clock;
    this.unsent = []; // from the host's program
    this.requests = []; // control transfers, of which the first is under way
    this.cableIn = this.isEnabled = this.isOpen = this.isRead = false;
    this.attachedAt = Infinity;
    this.framesSince = null;
    this.frame = 0;
    this.packetAlarm = this.clock.createAlarm(() => this.transfer());
    this.frameAlarm = this.clock.createAlarm(() => this.startFrame());
    this.suspendAlarm = this.clock.createAlarm(() => this.suspend());
    this.debounceAlarm = this.clock.createAlarm(() => this.resetDevice());
    this.onUSBEnabled = () => {
      this.isEnabled = true;
      if (this.cableIn) this.debounceAlarm.schedule(DEBOUNCE_NANOS);
    };
    this.onResetReceived = () => this.enumerate();
    this.onEndpointWrite = (endpoint, bytes) => (endpoint ? onConsoleBytes(bytes) : this.endRequest());
    this.onEndpointRead = (endpoint, most) => {
      if (endpoint) this.endpointReadDone(endpoint, Uint8Array.from(this.unsent.splice(0, most)));
    };
  }

  get attached() {
    return this.clock.nanos >= this.attachedAt;
  }

  follow({ cableIn, portOpen, portRead }) {
    if (cableIn !== this.cableIn) cableIn ? this.plug() : this.pull();
    if (this.attached && portOpen !== this.isOpen) {
      this.isOpen = portOpen;
      this.request(lineState(portOpen));
    }
    this.isRead = portRead;
    this.transfer();
  }

  plug() {
    this.cableIn = true;
    if (this.isEnabled) this.debounceAlarm.schedule(DEBOUNCE_NANOS);
  }

  // The Pico does not sense the cable's power, so all it sees is that frames stop. DTR stays as it was.
  pull() {
    this.frame = this.frameNumber;
    this.framesSince = null;
    this.attachedAt = Infinity;
    this.cableIn = this.isOpen = false;
    this.unsent = [];
    this.requests = [];
    for (const alarm of [this.debounceAlarm, this.resetAlarm, this.frameAlarm]) alarm.cancel();
    this.suspendAlarm.schedule(SUSPEND_NANOS);
  }

  suspend() {
    this.sieStatus |= SUSPENDED;
    this.sieStatusUpdated();
  }

  enumerate() {
    if (!this.cableIn || this.framesSince !== null) return;
    this.framesSince = this.clock.nanos;
    this.awaitFrame();
    this.request(setDeviceAddressPacket(1));
    this.request(setDeviceConfigurationPacket(1));
  }

  request(packet) {
    if (this.requests.push(packet) === 1) this.sendSetupPacket(packet);
  }

  endRequest() {
    this.requests.shift();
    if (this.requests.length) this.sendSetupPacket(this.requests[0]);
    else if (this.cableIn) this.attachedAt = Math.min(this.attachedAt, this.clock.nanos + DRIVER_NANOS);
  }

  get frameNumber() {
    const passed = this.framesSince === null ? 0 : Math.floor((this.clock.nanos - this.framesSince) / FRAME_NANOS);
    return (this.frame + passed) & 0x7ff;
  }

  awaitFrame() {
    if (this.framesSince === null || !(this.intEnable & SOF_INTERRUPT)) return;
    this.frameAlarm.schedule(FRAME_NANOS + 1 - ((this.clock.nanos - this.framesSince) % FRAME_NANOS));
  }

  startFrame() {
    this.intRaw |= SOF_INTERRUPT;
    this.checkInterrupts();
    this.awaitFrame();
  }

  // A buffer of the console waits until the host has use for it.
  DPRAMUpdated(offset, value) {
    if (offset !== IN_BUFFER && offset !== OUT_BUFFER) super.DPRAMUpdated(offset, value);
    else if (value & AVAILABLE) this.packetAlarm.schedule(PACKET_NANOS);
  }

  transfer() {
    if (!this.attached) return;
    const serve = (offset) => super.DPRAMUpdated(offset, this.rp2040.usbDPRAMView.getUint32(offset, true));
    if (this.isOpen && this.isRead) serve(IN_BUFFER);
    if (this.unsent.length) serve(OUT_BUFFER);
  }

  readUint32(offset) {
    if (offset !== SOF_READ) return super.readUint32(offset);
    this.intRaw &= ~SOF_INTERRUPT;
    this.checkInterrupts();
    return this.frameNumber;
  }

  writeUint32(offset, value) {
    if (offset === SIE_STATUS) this.sieStatus &= ~(this.rawWriteValue & SUSPENDED);
    super.writeUint32(offset, value);
    if (offset === INTERRUPT_ENABLE) this.awaitFrame();
  }
}
