// Real MicroPython with real ulab (the WebAssembly build), dressed as a board on serial ports.
// The raw REPL here and the modules in lib/ are stand-ins. Its floats have 64 bits.
// Usage: node board.mjs CONSOLE UART0 UART1 [micropython.wasm, for a firmware without ulab]
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

function unlessBusy(transfer) {
  try {
    return transfer();
  } catch (error) {
    if (error.code !== "EAGAIN") throw error;
    return 0;
  }
}

class Port {
  constructor(path) {
    this.descriptor = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NOCTTY | fs.constants.O_NONBLOCK);
    this.unread = Buffer.alloc(0);
  }

  fill() {
    const fresh = Buffer.alloc(4096);
    const count = unlessBusy(() => fs.readSync(this.descriptor, fresh));
    if (count) this.unread = Buffer.concat([this.unread, fresh.subarray(0, count)]);
    return this.unread.length;
  }

  take(most) {
    if (this.unread.length < most) this.fill();
    const taken = this.unread.subarray(0, most);
    this.unread = this.unread.subarray(most);
    return taken;
  }

  write(bytes) {
    for (let rest = Buffer.from(bytes); rest.length; ) {
      rest = rest.subarray(unlessBusy(() => fs.writeSync(this.descriptor, rest)));
    }
  }
}

const [terminal, ...uarts] = process.argv.slice(2, 5).map((path) => new Port(path));
let inputBudget = 0; // Emscripten reads ahead until it is refused, and the rest belongs to the REPL
const python = await loadMicroPython({
  url: here(`node_modules/@micropython/micropython-webassembly-pyscript/${process.argv[5] ?? "micropython-ulab.wasm"}`),
  linebuffer: false,
  stdout: (bytes) => terminal.write(bytes),
  stdin: () => (inputBudget-- > 0 ? terminal.take(1)[0] : null),
});
python.registerJsModule("hardware", {
  read: (uart, most) => uarts[uart].take(most).toString("hex"),
  write: (uart, hex) => uarts[uart].write(Buffer.from(hex, "hex")),
  waitForConsole(ms) {
    for (const end = Date.now() + ms; !terminal.fill() && Date.now() < end; ) sleep(1);
    inputBudget = Math.min(1, terminal.unread.length);
    return terminal.unread[0] ?? -1;
  },
});
python.FS.mkdirTree("/lib");
for (const name of fs.readdirSync(here("lib")).filter((each) => each.endsWith(".py"))) {
  python.FS.writeFile(`/lib/${name}`, fs.readFileSync(here(`lib/${name}`)));
}

const BANNER = "raw REPL; CTRL-B to exit\r\n>";
const SOFT_RESET = "import hardware, sys\nsys.modules.clear()\nsys.modules['hardware'] = hardware\nsys.path[:] = ['', '.frozen', '/lib']";
let typed = [];
for (;;) {
  const [byte] = terminal.take(1);
  if (byte === undefined) {
    sleep(1);
  } else if (byte > 4) {
    typed.push(byte);
  } else {
    const code = Buffer.from(typed).toString();
    typed = [];
    if (byte === 1) {
      terminal.write(code === "\x05A" ? "R\x00" : BANNER); // declines raw paste
    } else if (byte === 4 && !code) {
      python.runPython(SOFT_RESET);
      terminal.write(`OK\r\nMPY: soft reboot\r\n${BANNER}`);
    } else if (byte === 4) {
      let traceback = "";
      terminal.write("OK");
      try {
        python.runPython(code);
      } catch (error) {
        traceback = error.message;
      }
      terminal.write(`\x04${traceback}\x04>`);
    }
  }
}
