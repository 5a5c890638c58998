// Real MicroPython with real ulab (the WebAssembly build), as the core of an emulated board.
// The raw REPL here and the modules in lib/ are stand-ins. Its floats have 64 bits, and its work takes no time.
// Usage: node board.mjs micropython-ulab.wasm (or micropython.wasm, for a firmware without ulab)
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";
import { readRequest, writeReply } from "../../host/browline/boards/emulated/rp2040_chip/steps.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const CONTROL_A = 1, CONTROL_B = 2, CONTROL_D = 4;

const terminal = { unread: [], written: [] };
const uarts = [0, 1].map(() => ({ unread: [], written: [], ringBytes: 0 }));
let micros = 0;

function step() {
  const request = readRequest();
  terminal.unread.push(...request.typed);
  uarts.forEach((uart, index) => {
    const room = Math.max(0, uart.ringBytes - uart.unread.length);
    uart.unread.push(...request.arrivals[index].subarray(0, room).map((word) => word & 0xff));
  });
  micros += request.micros;
  const sent = uarts.map((uart) => uart.written.splice(0));
  writeReply({ attached: true, consoleTaken: request.typed.length, printed: terminal.written.splice(0), sent });
}

// As on a real board, a read that asks for more than has come waits while bytes keep coming.
function readUart(index, most) {
  const { unread } = uarts[index];
  for (let before = 0; unread.length < most && unread.length > before; step()) before = unread.length;
  return Buffer.from(unread.splice(0, most)).toString("hex");
}

const print = (text) => terminal.written.push(...Buffer.from(text));
let inputBudget = 0; // Emscripten reads ahead until it is refused, and the rest belongs to the REPL
const python = await loadMicroPython({
  url: here(`node_modules/@micropython/micropython-webassembly-pyscript/${process.argv[2]}`),
  linebuffer: false,
  stdout: print,
  stdin: () => (inputBudget-- > 0 ? terminal.unread.shift() : null),
});
python.registerJsModule("hardware", {
  open: (index, ringBytes) => void Object.assign(uarts[index], { unread: [], ringBytes }),
  any: (index) => uarts[index].unread.length,
  read: readUart,
  write: (index, hex) => uarts[index].written.push(...Buffer.from(hex, "hex")),
  ticks: (wrap) => micros % wrap,
  waitForConsole(ms) {
    for (const end = micros + 1000 * ms; !terminal.unread.length && micros < end; ) step();
    inputBudget = Math.min(1, terminal.unread.length);
    return terminal.unread[0] ?? -1;
  },
});
python.FS.mkdirTree("/lib");
for (const name of fs.readdirSync(here("lib")).filter((each) => each.endsWith(".py"))) {
  python.FS.writeFile(`/lib/${name}`, fs.readFileSync(here(`lib/${name}`)));
}

function tracebackOf(code) {
  try {
    python.runPython(code);
    return "";
  } catch (error) {
    return error.message;
  }
}

const BANNER = "raw REPL; CTRL-B to exit\r\n>";
const SOFT_RESET = "import hardware, sys\nsys.modules.clear()\nsys.modules['hardware'] = hardware\nsys.path[:] = ['', '.frozen', '/lib']";
let typed = [], isRaw = false;
for (;;) {
  const byte = terminal.unread.shift();
  if (byte === undefined) {
    step();
  } else if (byte > CONTROL_D) {
    typed.push(byte);
  } else {
    const code = Buffer.from(typed).toString();
    typed = [];
    if (byte === CONTROL_A) {
      isRaw = true;
      print(code === "\x05A" ? "R\x00" : BANNER); // declines raw paste
    } else if (byte === CONTROL_B) {
      isRaw = false;
    } else if (byte === CONTROL_D && !code) {
      python.runPython(SOFT_RESET);
      print(isRaw ? `OK\r\nMPY: soft reboot\r\n${BANNER}` : tracebackOf("exec(open('main.py').read())"));
    } else if (byte === CONTROL_D) {
      print("OK");
      print(`\x04${tracebackOf(code)}\x04>`);
    }
  }
}
