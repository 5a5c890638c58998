// rp2040js has no flash chip, so the boot ROM's routines that drive one are carried out here.
const ROM_TABLE_POINTER = 0x14;
const BREAKPOINT = 0xbe00, RETURN = 0x4770;
const ERASE = 1, PROGRAM = 2;
const SECTOR_BYTES = 4096, PAGE_BYTES = 256;
const SECTOR_NANOS = 45e6, PAGE_NANOS = 0.4e6; // typical of the Pico's W25Q16

export function trapFlashRoutines(chip) {
  const rom = new Uint16Array(chip.bootrom.buffer);
  const bodies = {
    RE: [BREAKPOINT | ERASE, RETURN],
    RP: [BREAKPOINT | PROGRAM, RETURN],
    IF: [RETURN],
    EX: [RETURN],
    FC: [RETURN],
    CX: [RETURN],
  };
  for (let entry = rom[ROM_TABLE_POINTER / 2] / 2; rom[entry]; entry += 2) {
    const body = bodies[String.fromCharCode(rom[entry] & 0xff, rom[entry] >> 8)];
    if (body) rom.set(body, rom[entry + 1] >> 1);
  }
}

// Returns the nanoseconds that it took, or null if the breakpoint is none of those above.
export function runFlashRoutine(chip, code) {
  const [offset, second, third] = chip.core.registers;
  if (code === ERASE) {
    chip.flash.fill(0xff, offset, offset + second);
    return (second / SECTOR_BYTES) * SECTOR_NANOS;
  }
  if (code === PROGRAM) {
    for (let index = 0; index < third; index++) chip.flash[offset + index] &= chip.readUint8(second + index);
    return (third / PAGE_BYTES) * PAGE_NANOS;
  }
  return null;
}
