// MicroPython behind a raw prompt, for mpremote to talk to. This port's own takes one statement only.
// Usage: node console.mjs PACKAGE MAIN_PY [MODULE]...
import fs from "node:fs";
import path from "node:path";

const [folder, main, ...modules] = process.argv.slice(2);
const { loadMicroPython } = await import(path.join(folder, "micropython.mjs"));
const say = (bytes) => fs.writeSync(1, Buffer.from(bytes));
const python = await loadMicroPython({
  url: path.join(folder, "micropython-ulab.wasm"),
  linebuffer: false,
  stdout: say,
  stderr: say,
});
python.FS.writeFile("/main.py", fs.readFileSync(main));
for (const module of modules) python.FS.writeFile(`/${path.basename(module)}`, fs.readFileSync(module));

const PROMPT = "raw REPL; CTRL-B to exit\r\n>";
const byte = Buffer.alloc(1);
const next = () => (fs.readSync(0, byte) ? byte[0] : process.exit());

function run(script) {
  say("OK");
  let failure = "";
  try {
    python.runPython(script);
  } catch (error) {
    failure = error.message.replace("OSError: 44", "OSError: 2"); // Emscripten's number for ENOENT
  }
  say(`\x04${failure}\x04>`);
}

for (let script = ""; ; ) {
  const code = next();
  if (code === 1) say(PROMPT);
  else if (code === 4 && script) run(script);
  else if (code === 4) say(`soft reboot\r\n${PROMPT}`);
  else if (code === 5 && next() && next()) say("R\0"); // declines the raw-paste mode
  script = code > 5 ? script + String.fromCharCode(code) : "";
}
