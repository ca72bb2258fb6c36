// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { findFiles } from "../../runtime/connectors/files/input/find_files.ts";
import {
  bytesRead,
  createReadMeter,
  noteRead,
} from "../../runtime/connectors/files/input/read_meter.ts";
import { waitFor } from "../services/mod.ts";
import { open, scratch } from "../sources/support.ts";
import { Workspace } from "../support/eddy.ts";
import { EDDY, LACKS_TERMINAL, startOnTerminal } from "../support/terminal.ts";

const ERASE = "\r\x1b[K";

Deno.test("a ReadMeter follows both passes over plain and packed files", async () => {
  using folder = scratch();
  const text = `sale_id,amount,at\n${"a,1,2025-11-24\n".repeat(50_000)}`;
  folder.write("plain.csv", text);
  folder.write("packed.csv.gz", gzipSync(text));
  const meter = createReadMeter([["sales", findFiles(folder.path)]]);
  const shares = () =>
    ["first", "second"].map((pass) => bytesRead(meter, pass)).map((it) =>
      it.doneBytes / it.totalBytes
    );
  await using source = await open(folder.path, {
    onRead: (...read) => noteRead(meter, "sales", ...read),
  });
  assert.deepEqual(shares(), [1, 0]);
  await source.next(source.partitions[1]);
  assert.ok(shares()[1] > 0 && shares()[1] < 1);
  await source.drain();
  assert.deepEqual(shares(), [1, 1]);
});

/** A job that takes its time over each record, until the file `hurry` is there. */
const SLOW_JOB = `
  import { existsSync } from "node:fs";
  import { defineJob, field } from "${new URL("../../runtime/mod.ts", import.meta.url)}";
  import { map } from "${new URL("../../actors/mod.ts", import.meta.url)}";
  const fields = { at: field.time() }, nap = new Int32Array(new SharedArrayBuffer(4));
  export default defineJob({
    name: "slow",
    sources: { ticks: { fields, time: "at" } },
    delayMs: () => 0,
    flow: ({ ticks }) => map(ticks, { id: "slow", output: fields, to(tick) {
      if (tick.at % 1000 === 0 && !existsSync("hurry")) Atomics.wait(nap, 0, 0, 200);
      return tick;
    } }),
    sinks: ["jsonl:-"],
  });`;
const TICKS = Array.from({ length: 40_000 }, (_, index) => ({ at: 1748779200000 + index }));

Deno.test("a long file run shows a bar on a terminal, which leaves no trace among the rows", {
  ignore: LACKS_TERMINAL,
}, async () => {
  await using space = new Workspace();
  space.write("slow.ts", SLOW_JOB);
  const eddy = `${EDDY} run slow.ts ${space.sources({ ticks: TICKS }).join(" ")} --sink jsonl:`;
  async function screenOf(command, isLongEnough) {
    await using terminal = startOnTerminal(space, command);
    await waitFor(
      "a long run",
      () => /Finished|error/.test(terminal.output) || isLongEnough(terminal.output),
    );
    space.write("hurry", "");
    assert.ok((await terminal.ended).success, terminal.output.slice(-500));
    Deno.removeSync(space.at("hurry"));
    return terminal.output;
  }

  const screen = await screenOf(`${eddy}-`, (screen) => /Running +\d+% \[#.*\{"at"/s.test(screen));
  assert.ok(/Running +\d+% \[#+\.*\] of 1 MiB/.test(screen), screen.slice(0, 500));
  const lines = screen.split("\r\n").map((line) => line.split(ERASE).at(-1));
  assert.equal(lines.filter((line) => /^\{"at":"[^"]+"\}$/.test(line)).length, TICKS.length);
  assert.deepEqual(lines.filter((line) => line.includes("%")), []);

  const hasRunLong = (screen) => screen.includes("12:00:08");
  for (const command of [`${eddy}- 2>&1 | cat`, `${eddy}- --log-format json`]) {
    assert.ok(!(await screenOf(command, hasRunLong)).includes(ERASE), command);
  }
});
