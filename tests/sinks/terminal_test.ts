import assert from "node:assert/strict";
import { join } from "node:path";
import { openCsvSink } from "../support/folder_sinks.ts";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { layout, outbox, publishAll, row, scratch, sinkOptions, spawnProgram } from "./support.ts";

const PRINTER = new URL("./printer.ts", import.meta.url);

async function printedLines(...args: string[]): Promise<string[]> {
  await using printer = spawnProgram(PRINTER, ...args);
  const { code, stdout, stderr } = await printer.output();
  assert.equal(code, 0, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout).split("\n").slice(0, -1);
}

Deno.test("openStdoutLineSink prints each outbox once and whole, beside another job", async () => {
  const counts = Map.groupBy(await printedLines("lines"), (line) => line);
  assert.deepEqual(
    [...counts].map(([line, copies]) => [line, copies.length]),
    [["a".repeat(99), 20_000], ["b".repeat(99), 20_000]],
  );
});

Deno.test("openStdoutLineSink stops with a message when the pipe is closed", async () => {
  await using printer = spawnProgram(PRINTER, "lines");
  await printer.stdout.cancel();
  assert.match(await new Response(printer.stderr).text(), /^Standard output was closed[^\n]*\n$/);
  assert.equal((await printer.status).code, 1);
});

Deno.test("openConsoleSink aligns columns, spells out escapes and titles each job", async () => {
  assert.deepEqual(await printedLines("console"), [
    "one",
    "campaign     start                 clicks       ctr",
    "-----------  --------------------  ------  --------",
    "日本         1970-01-01T00:00:01Z       1      0.25",
    "\\u001b[2J\\n  1970-01-01T00:00:20Z      20  0.333333",
    "null         1970-01-01T00:00:03Z       3      0.25",
    "",
    "two",
    "campaign  start                 clicks   ctr",
    "--------  --------------------  ------  ----",
    "b         1970-01-01T00:00:04Z       4  0.25",
  ]);
});

Deno.test("printResults prints a folder by time and partition, and a JSON Lines file", async () => {
  using out = scratch();
  const rows = [row("c-1", 2), row(null, 1), row("c-10", 1), row("c-2", 1)];
  await publishAll(openCsvSink(out.path, layout, sinkOptions()), outbox(1, rows));
  const table = [
    "campaign  start                 clicks   ctr",
    "--------  --------------------  ------  ----",
    "c-2       1970-01-01T00:00:01Z       1  0.25",
    "c-10      1970-01-01T00:00:01Z       1  0.25",
    "null      1970-01-01T00:00:01Z       1  0.25",
    "c-1       1970-01-01T00:00:02Z       2  0.25",
    "(4 rows)",
  ];
  assert.deepEqual(await printedLines("results", out.path, "table"), table);
  const file = join(out.path, "rows.jsonl");
  await Deno.writeTextFile(file, (await printedLines("results", out.path, "jsonl")).join("\n"));
  assert.deepEqual(await printedLines("results", file, "table"), table);
});

Deno.test("readResults says what is wrong with a path", async () => {
  using out = scratch();
  const folder = join(out.path, "ctr");
  await assert.rejects(readResults(folder), { name: "UsageError", message: /does not exist/ });
  await assert.rejects(readResults(out.path), { name: "UsageError", message: /no marker/ });
  await publishAll(openCsvSink(folder, layout, sinkOptions()), outbox(1, [row("a", 1)]));
  await assert.rejects(readResults(out.path), /Did you mean .*ctr\?/);

  const stray = join(folder, "campaign=a/part-0");
  await Deno.writeTextFile(stray, "1,2\n");
  await assert.rejects(readResults(folder), /part-0: row 1 has 2 cells/);
  await assert.rejects(readResults(stray), /line 1 is not a JSON object/);
});

Deno.test("printResults lets no text act on a spreadsheet or a terminal", async () => {
  using out = scratch();
  const texts = ["=SUM(A1)", ' @x,"y"', "-1", "\x1b[2J\x9b\0", "a*b"];
  const rows = texts.map((text, index) => ({ ...row(text, index), ctr: -0.5 }));
  const unpartitioned = { fields: layout.fields };
  await publishAll(openCsvSink(out.path, unpartitioned, sinkOptions()), outbox(1, rows));
  assert.deepEqual(await printedLines("results", out.path, "csv"), [
    `"campaign","start","clicks","ctr"`,
    `"'=SUM(A1)","1970-01-01T00:00:00Z",0,-0.5`,
    `"' @x,""y""","1970-01-01T00:00:01Z",1,-0.5`,
    `"'-1","1970-01-01T00:00:02Z",2,-0.5`,
    `"\\u001b[2J\\u009b\\u0000","1970-01-01T00:00:03Z",3,-0.5`,
    `"a*b","1970-01-01T00:00:04Z",4,-0.5`,
  ]);
  const lines = await printedLines("results", out.path, "jsonl");
  assert.deepEqual(lines.map((line) => JSON.parse(line).campaign), texts);
  const table = await printedLines("results", out.path, "table");
  assert.doesNotMatch([...lines, ...table].join(""), /\p{Cc}/u);
});
