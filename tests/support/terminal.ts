// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./eddy.ts";

/** From util-linux. It gives a command a terminal. */
const SCRIPT = "/usr/bin/script";

export const LACKS_TERMINAL = Deno.build.os !== "linux" || !existsSync(SCRIPT);

/** The command, for a shell. */
export const EDDY = `"${Deno.execPath()}" run -A --config "${join(ROOT, "deno.json")}" "${
  join(ROOT, "runtime/cli/main.ts")
}"`;

/** Runs a shell command on a terminal of 80 by 24. `output` grows as it prints. */
export function startOnTerminal(space, command) {
  const child = new Deno.Command(SCRIPT, {
    args: ["-qec", `stty cols 80 rows 24; ${command}`, "/dev/null"],
    ...{ cwd: space.path, env: { TERM: "xterm" }, stdin: "piped", stdout: "piped" },
  }).spawn();
  const keys = child.stdin.getWriter();
  const terminal = {
    output: "",
    type: (text) => keys.write(new TextEncoder().encode(text)),
    async [Symbol.asyncDispose]() {
      await keys.close().catch(() => {});
      await child[Symbol.asyncDispose]();
      await terminal.ended;
    },
  };
  terminal.ended = (async () => {
    for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
      terminal.output += text;
    }
    return child.status;
  })();
  return terminal;
}

/** The lines that such a terminal shows after this output, with those that have scrolled away. */
export function screenOf(output) {
  const lines = [""];
  let row = 0, column = 0;
  // deno-lint-ignore no-control-regex
  for (const [token, count, command] of output.matchAll(/\x1b\[(\d*)([A-Za-z])|[^]/gu)) {
    if (command === "A") row -= Number(count);
    else if (command === "J" || command === "K") {
      lines[row] = lines[row].slice(0, column);
      if (command === "J") lines.length = row + 1;
    } else if (token === "\r") column = 0;
    else if (token === "\n") lines[++row] ??= "";
    else if (!command) {
      if (column === 80) [column, lines[++row]] = [0, ""];
      lines[row] = lines[row].slice(0, column).padEnd(column) + token + lines[row].slice(++column);
    }
  }
  return lines;
}
