// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { lagOf } from "../../runtime/cli/live_cells.ts";
import { fitted } from "../../runtime/connectors/terminal/status_lines.ts";
import { waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { iso } from "../support/rows.ts";
import { EDDY, LACKS_TERMINAL, screenOf, startOnTerminal } from "../support/terminal.ts";

const [CTRL_C, CTRL_Q, CTRL_S] = ["\x03", "\x11", "\x13"];
const terminalTest = (name, body) => Deno.test(name, { ignore: LACKS_TERMINAL }, body);

terminalTest("run jobs fits one screen, with the address and a line for each job", async () => {
  await using space = new Workspace();
  await using terminal = startOnTerminal(space, `exec ${EDDY} run jobs --http 127.0.0.1:0`);
  const jobLine = /^(attribution|ctr|orders|revenue) +[\d.,]+ +\d+ s +\d\d:\d\d:\d\d \S/;
  const lines = await waitFor("a result of each job", () => {
    const lines = screenOf(terminal.output);
    return lines.filter((line) => jobLine.test(line)).length === 4 && lines.at(-1) && lines;
  });
  assert.ok(lines.length <= 20, lines.join("\n"));
  assert.match(lines.at(-7), /^Console: http:\/\/127\.0\.0\.1:\d+\/ /);
  assert.match(lines.at(-1), /^daily +waits for its schedule/);

  await terminal.type(CTRL_C);
  assert.ok((await terminal.ended).success);
  const last = screenOf(terminal.output).join("\n");
  assert.equal(last.match(/: Stopped\./g).length, 4);
  assert.doesNotMatch(last, /newest result/);
  assert.ok((await space.rows("output/demo/parquet")).length > 0);
});

const CHATTY_JOB = `import { defineJob, field } from "eddy";
  import { map } from "eddy/actors";
  const fields = { name: field.text(), at: field.time() };
  export default defineJob({
    name: "chatty",
    sources: { ticks: { fields, time: "at" } },
    delayMs: () => 0,
    flow: ({ ticks }) => map(ticks, { id: "log", output: fields, to(tick) {
      if (Deno.env.has("LOGS")) console.log("one\\ntwo");
      return tick;
    } }),
    generator: {
      ratePerSecond: 10,
      headStartMs: () => 0,
      tick: ({ time, emit }) => emit("ticks", { name: "\\x1b[2Jname", at: time }),
    },
  });`;

terminalTest("rows and a job's own logs stay whole above the view", async () => {
  await using space = new Workspace();
  space.write("chatty.ts", CHATTY_JOB);
  await using terminal = startOnTerminal(space, `LOGS=1 exec ${EDDY} run chatty.ts --http off`);
  await waitFor("two rates", () => terminal.output.match(/chatty +[\d.]+ .*name/g)?.length > 2);
  await terminal.type(CTRL_C);
  assert.ok((await terminal.ended).success);
  const lines = screenOf(terminal.output), read = Number(/(\d+) read/.exec(terminal.output)[1]);
  for (const form of [/^one$/, /^two$/, /^\\u001b\[2Jname +\S+Z$/]) {
    assert.equal(lines.filter((line) => form.test(line)).length, read, lines.join("\n"));
  }
  assert.ok(!terminal.output.includes("\x1b[2J"));
});

terminalTest("a paused terminal does not pause the run, and a pipe gets no view", async () => {
  await using space = new Workspace();
  space.write("chatty.ts", CHATTY_JOB);
  const command = `${EDDY} run chatty.ts --http off`;
  {
    await using terminal = startOnTerminal(space, `exec ${command} --sink jsonl:rows.jsonl`);
    await waitFor("the view", () => /chatty +[\d.]+ /.test(terminal.output));
    await terminal.type(CTRL_S);
    const wanted = (await space.rows("rows.jsonl")).length + 25;
    await waitFor("more rows", async () => (await space.rows("rows.jsonl")).length > wanted);
    await terminal.type(CTRL_Q + CTRL_C);
    assert.ok((await terminal.ended).success);
  }
  await using terminal = startOnTerminal(space, `${command} --name piped | head -n 15`);
  await terminal.ended;
  assert.match(terminal.output, /name +at/);
  assert.ok(!terminal.output.includes("\x1b[K"), terminal.output);
});

Deno.test("lag is the records that wait, or else how far event time is behind", () => {
  const lag = (...partitions) => lagOf({ workers: [{ partitions, stages: [] }] }, 1_000_000);
  assert.equal(lag({ lag: 1200, watermark: null }, { lag: 34, watermark: null }), "1,234 rec");
  assert.equal(lag({ lag: 0, watermark: iso(995_000) }, { watermark: iso(970_000) }), "30 s");
  assert.equal(lag({ lag: null, watermark: null }), "");
});

Deno.test("a line is cut by its width on the screen", () => {
  assert.deepEqual(["abcde", "abcdef", "日本語です"].map((text) => fitted(text, 5)), [
    "abcde",
    "abcd…",
    "日本…",
  ]);
});
