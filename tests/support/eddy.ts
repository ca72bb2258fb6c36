// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { toLines } from "./rows.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** An empty folder for a user to stand in. Disposing it ends what was started there. */
export class Workspace {
  path = Deno.makeTempDirSync({ prefix: "eddy-" });
  #started = [];

  at(name) {
    return join(this.path, name);
  }

  write(name, content) {
    Deno.writeTextFileSync(this.at(name), Array.isArray(content) ? toLines(content) : content);
  }

  /** Writes a file for each source, and gives the flags that name them. */
  sources(recordsBySource) {
    return Object.entries(recordsBySource).flatMap(([source, records]) => {
      this.write(`${source}.jsonl`, records);
      return ["--source", `${source}=${source}.jsonl`];
    });
  }

  /** The rows in a sink's folder or file; none if it is not there yet. */
  async rows(name) {
    return existsSync(this.at(name)) ? (await readResults(this.at(name))).rows : [];
  }

  /** Starts the command. `stdout` and `stderr` grow as it runs, and `ended` gives the outcome. */
  start(args, { env = {}, script = "runtime/cli/main.ts" } = {}) {
    const config = join(ROOT, "deno.json");
    return this.startDeno(["run", "-A", "--config", config, join(ROOT, script), ...args], env);
  }

  /** The same for any arguments of Deno's. */
  startDeno(args, env = {}) {
    const child = new Deno.Command(Deno.execPath(), {
      args,
      cwd: this.path,
      env: { NO_COLOR: "1", ...env },
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const stdin = child.stdin.getWriter();
    const run = {
      pid: child.pid,
      stdout: "",
      stderr: "",
      exited: false,
      feed: (input) =>
        stdin.write(new TextEncoder().encode(Array.isArray(input) ? toLines(input) : input)),
      closeInput: () => stdin.close().catch(() => {}),
      stop(signal = "SIGTERM") {
        if (!run.exited) child.kill(signal);
        return run.ended;
      },
    };
    const collect = async (name) => {
      for await (const text of child[name].pipeThrough(new TextDecoderStream())) run[name] += text;
    };
    const status = child.status.finally(() => run.exited = true);
    run.ended = Promise.all([status, collect("stdout"), collect("stderr")]).then(
      async ([status]) => {
        await run.closeInput();
        return { code: status.code, signal: status.signal, stdout: run.stdout, stderr: run.stderr };
      },
    );
    this.#started.push(run);
    return run;
  }

  /** Runs the command to its end, and checks its exit status and message. */
  async run(args, { code = 0, says, input = [], ...options } = {}) {
    const run = this.start(args, options);
    if (input.length > 0) await run.feed(input);
    await run.closeInput();
    const outcome = await run.ended;
    assert.equal(outcome.code, code, outcome.stderr);
    if (says) assert.match(outcome.stderr, says);
    return outcome;
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(this.#started.map((run) => run.stop("SIGKILL")));
    await Deno.remove(this.path, { recursive: true });
  }
}

export const uniqueName = (prefix) => `${prefix}-${crypto.randomUUID().slice(0, 8)}`;
