import assert from "node:assert/strict";
import { basename, dirname, join } from "node:path";
import * as fc from "fast-check";
import { openCsvSink } from "../support/folder_sinks.ts";
import { FOLDERS_MAX } from "../../runtime/connectors/files/output/folder_limit.ts";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { field } from "../../runtime/model/schema.ts";
import {
  allFiles,
  crashAfter,
  layout,
  outbox,
  publishAll,
  resumedAt,
  row,
  scratch,
  sinkOptions,
  visibleFiles,
} from "./support.ts";

const HOUR_MS = 3_600_000;

const open = (folder: string, options = sinkOptions()) => openCsvSink(folder, layout, options);
const parts = (folder: string) =>
  allFiles(folder).filter((path) => basename(path).startsWith("part-"));
const clicksIn = async (folder: string) => (await readResults(folder)).rows.map((r) => r.clicks);

Deno.test("openCsvSink writes Flink's layout", async () => {
  using out = scratch();
  const first = { campaign: "a/b", start: Date.UTC(2025, 7, 31, 8, 10, 30), clicks: 4, ctr: 1 };
  await publishAll(open(out.path), outbox(1, [first, row(null, 1)]), outbox(2, [row("a/b", 2)]));
  assert.deepEqual(visibleFiles(out.path), {
    "campaign=a%2Fb/_SUCCESS": "",
    "campaign=a%2Fb/part-runA-0000000001-0":
      '"2025-08-31 08:10:30Z",4,1.0\n"1970-01-01 00:00:02Z",2,0.25\n',
    "campaign=__DEFAULT_PARTITION__/_SUCCESS": "",
    "campaign=__DEFAULT_PARTITION__/part-runA-0000000001-1": '"1970-01-01 00:00:01Z",1,0.25\n',
  });
});

Deno.test("openCsvSink puts parts in the folder itself when there is no partition", async () => {
  using out = scratch();
  await publishAll(
    openCsvSink(out.path, { fields: { text: field.text().optional() } }, sinkOptions()),
    outbox(1, [{ text: "\ufeffa" }, { text: null }, { text: "b" }]),
  );
  assert.deepEqual(parts(out.path), ["part-runA-0000000001-0"]);
  assert.deepEqual((await readResults(out.path)).rows.map((r) => r.text), ["\ufeffa", null, "b"]);
});

Deno.test("openCsvSink rolls by age and size, and forgets closed parts", async () => {
  using out = scratch();
  const many = Array.from({ length: 140_000 }, (_, index) => row("a", index));
  await publishAll(
    open(out.path),
    outbox(1, [row("a", 1), row("once", 1)], 0),
    outbox(2, [row("a", 2)], HOUR_MS - 1),
    outbox(3, [row("a", 3)], HOUR_MS),
    outbox(4, many, HOUR_MS),
    outbox(5, [row("a", 5)], HOUR_MS),
  );
  const files = visibleFiles(out.path);
  assert.deepEqual(
    parts(out.path).map((path) => files[path].split("\n").length - 1),
    [2, 140_001, 1, 1],
  );
  assert.doesNotMatch(await Deno.readTextFile(join(out.path, ".eddy-sink/marker.json")), /once/);
});

Deno.test("openCsvSink keeps awkward partition values apart and inside the folder", async () => {
  using out = scratch();
  const folder = join(out.path, "results");
  const long = "x".repeat(300);
  const values = [
    ...["../x", "..", ".", "\0", null, "__DEFAULT_PARTITION__", "%5F_DEFAULT_PARTITION__"],
    ...[long, long + "y", "😀".repeat(100), "%".repeat(100), "\ud800", "\ud801", "\ufffd", "%~"],
    ...["a*b", "=SUM(A1)", "\x1b[2J", "/part-0", "a", "A"],
  ];
  const rows = values.map(row);
  await publishAll(open(folder), outbox(1, rows), outbox(2, rows));
  assert.deepEqual(
    (await readResults(folder)).rows.map((r) => r.campaign),
    values.flatMap((value) => [value, value]),
  );
  assert.equal(parts(out.path).length, values.length);
  for (const part of parts(out.path)) assert.equal(dirname(dirname(part)), "results");

  await publishAll(open(folder, sinkOptions({ runId: "runB", ifOccupied: "overwrite" })));
  assert.deepEqual([...Deno.readDirSync(folder)].map(({ name }) => name), [".eddy-sink"]);
});

Deno.test("readResults gives a CSV folder's rows as the JSON sink writes them", async () => {
  const fields = {
    text: field.text(),
    key: field.text().optional(),
    count: field.integer().optional(),
    share: field.number(),
    seen: field.boolean().optional(),
    at: field.time(),
  };
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string({ unit: fc.constantFrom(...'",\r\n a\0\ufeff') }),
  );
  const anyRow = fc.record({
    text,
    key: fc.option(text.filter((key) => key !== "")),
    count: fc.option(fc.maxSafeInteger()),
    share: fc.double(),
    seen: fc.option(fc.boolean()),
    at: fc.date({ noInvalidDate: true }).map(Number),
  });
  const property = fc.asyncProperty(fc.array(anyRow, { minLength: 1 }), async (rows) => {
    using out = scratch();
    const opening = openCsvSink(out.path, { fields, partitionBy: "key" }, sinkOptions());
    await publishAll(opening, outbox(1, rows));
    const results = await readResults(out.path);
    assert.deepEqual(results.columns, Object.keys(fields));
    assert.deepEqual(
      results.rows.map((read) => JSON.stringify(read)).sort(),
      rows.map(createRowFormatter(fields)).sort(),
    );
  });
  await fc.assert(property, { seed: 7, numRuns: 60 });
});

Deno.test("openCsvSink gives the same bytes after a crash at any step", async () => {
  const outboxes = [
    outbox(1, [row("a", 1), row("x".repeat(300), 2)], 0),
    outbox(2, [row("a", 3), row("b", 4)], 1),
    outbox(3, [row("a", 5), row("b", 6)], HOUR_MS),
  ];
  using straight = scratch();
  await publishAll(open(straight.path), ...outboxes);

  const crashed = new Set<string>();
  for (let stepsBefore = 0;; stepsBefore++) {
    using out = scratch();
    await publishAll(open(out.path, sinkOptions({ runId: "old" })), outbox(1, [row("old", 0)]));
    let committed = 0;
    const step = await crashAfter(stepsBefore, async (onStep) => {
      const sink = await open(out.path, sinkOptions({ onStep, ifOccupied: "overwrite" }));
      try {
        while (committed < outboxes.length) await sink.publish(outboxes[committed++]);
      } finally {
        await sink.close();
      }
    });
    if (step === undefined) break;
    crashed.add(step);
    for (const part of parts(out.path)) {
      assert.match(visibleFiles(out.path)[part], /\n$/, `${part} after "${step}"`);
    }

    const published = Math.max(0, committed - 1);
    const options = resumedAt(published, { committedSequence: committed, ifOccupied: "overwrite" });
    await publishAll(open(out.path, options), ...outboxes.slice(published));
    assert.deepEqual(visibleFiles(out.path), visibleFiles(straight.path), `after "${step}"`);
    assert.deepEqual(allFiles(out.path), allFiles(straight.path));
    assert.deepEqual(options.notices, []);
  }
  assert.equal(crashed.size, 8, [...crashed].join());
});

Deno.test("openCsvSink lets no run resume on its half-overwritten output", async () => {
  using out = scratch();
  await publishAll(open(out.path), outbox(1, [row("a", 1), row("b", 2)]));
  const step = await crashAfter(
    5,
    (onStep) =>
      publishAll(open(out.path, sinkOptions({ runId: "runB", ifOccupied: "overwrite", onStep }))),
  );
  assert.equal(step, "old file removed");
  await assert.rejects(open(out.path, resumedAt(1)), /another run/);
});

Deno.test("openCsvSink deletes all parts when told to, and no other file", async () => {
  using out = scratch();
  const kept = ["notes.txt", "campaign=a/notes.txt", "archive/part-0-0"];
  const replaced = ["campaign=a/part-3f2a-77-0-1", "campaign=b/part-0-0", "campaign=b/_SUCCESS"];
  for (const path of [...kept, ...replaced]) {
    await Deno.mkdir(dirname(join(out.path, path)), { recursive: true });
    await Deno.writeTextFile(join(out.path, path), "theirs");
  }
  await publishAll(open(out.path, sinkOptions({ ifOccupied: "deleteAllOutput" })));
  assert.deepEqual(Object.keys(visibleFiles(out.path)), kept.sort());
});

Deno.test("openCsvSink repeats no row of a part that was moved away", async () => {
  using out = scratch();
  const folder = join(out.path, "results");
  const sink = await open(folder);
  await sink.publish(outbox(1, [row("a", 1)]));
  await Deno.rename(join(folder, "campaign=a"), join(out.path, "archive"));
  await sink.publish(outbox(2, [row("a", 2)]));
  await sink.close();
  assert.deepEqual(await clicksIn(folder), [2]);
  assert.deepEqual(Object.keys(visibleFiles(folder)), [
    "campaign=a/_SUCCESS",
    "campaign=a/part-runA-0000000002-0",
  ]);
});

Deno.test("openCsvSink refuses to mix rows of other columns", async () => {
  using out = scratch();
  await publishAll(open(out.path), outbox(1, [row("a", 1)]));
  await assert.rejects(
    openCsvSink(out.path, { fields: layout.fields }, resumedAt(1)),
    /other columns.*--overwrite/,
  );
  await assert.rejects(
    openCsvSink(out.path, { ...layout, partitionBy: "country" }, resumedAt(1)),
    /no such column/,
  );
});

Deno.test("openCsvSink refuses too many folders before it writes any", async () => {
  using out = scratch();
  const flood = Array.from({ length: FOLDERS_MAX }, (_, index) => row(`c${index}`, 2));
  await assert.rejects(publishAll(open(out.path), outbox(1, [row("a", 1)]), outbox(2, flood)), {
    name: "RunError",
    message: /100,001 folders, one for each campaign, and the limit is 100,000.*--sink jsonl:/,
  });
  assert.equal(parts(out.path).length, 1);
  await publishAll(open(out.path, resumedAt(1)), outbox(2, [row("b", 2)]));
  assert.equal((await readResults(out.path)).rows.length, 2);
});
