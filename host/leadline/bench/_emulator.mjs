// Runs a bundle on MicroPython, with standard input and output as its console.
// Usage: node _emulator.mjs PACKAGE BUNDLE
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [packageFolder, bundle] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(packageFolder, "micropython.mjs")));

const input = Buffer.alloc(16384);
let next = 0;
let end = 0;
let output = [];
const collect = (bytes) => bytes.forEach((byte) => output.push(byte));

function flush() {
  const bytes = Buffer.from(output);
  output = [];
  for (let sent = 0; sent < bytes.length; ) sent += fs.writeSync(1, bytes, sent);
}

function receive() {
  next = 0;
  try {
    end = fs.readSync(0, input);
  } catch (error) {
    if (error.code !== "EIO") throw error;
    end = 0; // the other side of the pty is closed
  }
  return end;
}

const python = await loadMicroPython({
  url: path.join(packageFolder, "micropython-ulab.wasm"),
  linebuffer: false,
  stdin: () => (next < end ? input[next++] : null),
  stdout: collect,
  stderr: collect,
});

function copy(folder, to) {
  python.FS.mkdirTree(to);
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const [from, name] = [path.join(folder, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) copy(from, name);
    else python.FS.writeFile(name, fs.readFileSync(from));
  }
}

copy(path.join(bundle, "lib"), "/lib");
try {
  // This port collects garbage only between calls. So a line "# collect" divides main.py into calls. And the
  // console reports an end after each chunk, which makes the main loop return, to be entered again for the next.
  for (const part of fs.readFileSync(path.join(bundle, "main.py"), "utf8").split("\n# collect\n")) {
    python.runPython(part);
    flush();
  }
  while (receive()) {
    python.runPython("device.serve(sys.stdin.buffer, sys.stdout.buffer)");
    flush();
  }
} catch (error) {
  collect(Buffer.from(`\n${error.message}\n`));
  flush();
  process.exitCode = 1;
}
