import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import * as fc from "fast-check";
import { readAllRows } from "../../runtime/connectors/files/hive_parts.ts";
import { parquet } from "../../runtime/formats/parquet/format.ts";
import { openParquetSink } from "../support/folder_sinks.ts";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { MIDNIGHT_MS, publishWindows, windowRow } from "../batch/support.ts";
import { serviceTest } from "../services/mod.ts";
import { pythonWithPandas, readWithPandas } from "../services/pandas.ts";
import { runProgram } from "../services/program.ts";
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
} from "./support.ts";

const partsIn = (folder: string) => allFiles(folder).filter((path) => !path.startsWith("."));

Deno.test("openParquetSink gives back every kind of value exactly, from a part that grew", async () => {
  const fields = {
    key: field.text().optional(),
    text: field.text().optional(),
    integer: field.integer().optional(),
    number: field.number().optional(),
    decimal: field.decimal().optional(),
    boolean: field.boolean().optional(),
    time: field.time().optional(),
    date: field.date().optional(),
  };
  const keys = ["a/b=%41", "007", "é".repeat(200), "__DEFAULT_PARTITION__", null];
  const anyRow = fc.record({
    text: fc.option(fc.oneof(fc.string({ unit: "binary" }), fc.constant("\ufeffa"))),
    integer: fc.option(fc.maxSafeInteger()),
    number: fc.option(fc.double()),
    decimal: fc.option(fc.bigInt(-(10n ** 22n), 10n ** 22n).map((units) => new Decimal(units, 6))),
    boolean: fc.option(fc.boolean()),
    time: fc.option(fc.integer({ min: -8e15, max: 8e15 })),
    date: fc.option(fc.integer({ min: -1e5, max: 1e5 }).map((days) => days * 86_400_000)),
  });
  const batches = fc.array(fc.array(anyRow, { minLength: 1 }), { minLength: 1, maxLength: 3 });
  const columns = Object.entries(fields).map(([name, field]) => ({ ...field, name }));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...keys), batches, async (key, batches) => {
      using out = scratch();
      const outboxes = batches.map((rows, at) => outbox(at + 1, rows.map((r) => ({ key, ...r }))));
      const sink = openParquetSink(out.path, { fields, partitionBy: "key" }, sinkOptions());
      await publishAll(sink, ...outboxes);
      const written = outboxes.flatMap(({ items }) => [...items]);
      assert.deepEqual(await readAllRows(out.path, parquet, columns), written);
    }),
    { seed: 31, numRuns: 40 },
  );
});

Deno.test("openParquetSink rolls a part by age and by size", async () => {
  using out = scratch();
  const many = Array.from({ length: 17_000 }, (_, at) => row("a", at));
  await publishAll(
    openParquetSink(out.path, layout, sinkOptions()),
    outbox(1, [row("a", 1)], 0),
    outbox(2, [row("a", 2)], 3_599_999),
    outbox(3, [row("a", 3)], 3_600_000),
    outbox(4, many, 3_600_001),
    outbox(5, [row("a", 5)], 3_600_002),
  );
  const parts = partsIn(out.path);
  assert.deepEqual(
    parts,
    [1, 3, 5].map((first) => `campaign=a/part-runA-000000000${first}-0.snappy.parquet`),
  );
  const read = await Promise.all(parts.map((part) => readResults(join(out.path, part))));
  assert.deepEqual(read.map(({ rows }) => rows.length), [2, 17_001, 1]);
});

Deno.test("openParquetSink leaves the same bytes after a crash at any step", async () => {
  const first = outbox(1, [row("a", 1)]);
  const second = outbox(2, [row("a", 2), row("7", 3), row(null, 4)]);
  const contents = (folder: string) =>
    partsIn(folder).map((part) => [part, Deno.readFileSync(join(folder, part))]);
  using straight = scratch();
  await publishAll(openParquetSink(straight.path, layout, sinkOptions()), first, second);

  const crashes = new Set<string>();
  for (let steps = 0;; steps++) {
    using out = scratch();
    await publishAll(openParquetSink(out.path, layout, sinkOptions()), first);
    const resume = (onStep = (_: string) => {}) => {
      const options = resumedAt(1, { committedSequence: 2, onStep });
      return publishAll(openParquetSink(out.path, layout, options), second);
    };
    const step = await crashAfter(steps, resume);
    if (step === undefined) break;
    crashes.add(step);
    const seen = (await readResults(out.path)).rows.map(({ clicks }) => clicks).join();
    assert.ok(seen === "1" || seen === "1,2,3,4", `after "${step}" a reader sees ${seen}`);
    await crashAfter(0, resume);
    await resume();
    assert.deepEqual(contents(out.path), contents(straight.path), step);
  }
  assert.equal(crashes.size, 7);
});

Deno.test("openParquetSink refuses results that are only their partition", async () => {
  using out = scratch();
  const bare = { fields: { key: field.text() }, partitionBy: "key" };
  await assert.rejects(openParquetSink(out.path, bare, sinkOptions()), /would have no column/);
});

Deno.test("openParquetSink keeps a column text where a reader would guess another type", async () => {
  const typed = ["007", "1d", "2.5F", "0x1p3", "NaN", "inf", "epoch", "2025-1-5", "12:30:00"];
  for (const value of [...typed, "US", "1st", "info", "3d-print"]) {
    using out = scratch();
    await publishAll(openParquetSink(out.path, layout, sinkOptions()), outbox(1, [row(value, 1)]));
    assert.equal(partsIn(out.path).length, typed.includes(value) ? 2 : 1, value);
  }
});

Deno.test("openParquetSink replaces a Spark job's parts and log only when told to", async () => {
  using out = scratch();
  const part = "part-00001-9ac51fcc-ab88-46bf-a7cf-8eb306f89653.c000.snappy.parquet";
  const others = ["campaign=b/notes.parquet"];
  const all = ["_spark_metadata/0", `campaign=b/.${part}.crc`, ...others, `campaign=b/${part}`];
  for (const path of all) {
    Deno.mkdirSync(dirname(join(out.path, path)), { recursive: true });
    Deno.writeTextFileSync(join(out.path, path), "old");
  }
  for (const ifOccupied of [undefined, "overwrite"] as const) {
    const opening = openParquetSink(out.path, layout, sinkOptions({ ifOccupied }));
    await assert.rejects(opening, /no record of writing.*--append.*--delete-all-output/);
  }
  const appending = sinkOptions({ runId: "runB", ifOccupied: "append" });
  await publishAll(openParquetSink(out.path, layout, appending));
  assert.match(appending.notices.join(), /Spark's readers will not see Eddy's parts/);
  assert.deepEqual(partsIn(out.path), all);
  const sink = openParquetSink(out.path, layout, sinkOptions({ ifOccupied: "deleteAllOutput" }));
  await publishAll(sink, outbox(1, [row("a", 1)]));
  const written = "campaign=a/part-runA-0000000001-0.snappy.parquet";
  assert.deepEqual(partsIn(out.path), [written, ...others]);
});

serviceTest("pandas reads the Parquet sink with true types", ["pandas"], async () => {
  using out = scratch();
  await publishWindows(out.path, [
    windowRow(MIDNIGHT_MS - 60_000, "9999999999999.999999", { max_event_time: MIDNIGHT_MS - 1 }),
    windowRow(MIDNIGHT_MS, "-0.1", { country: "ZA", segment: "new" }),
  ]);
  const { dtypes, rows } = await readWithPandas(join(out.path, "parquet"));
  const { segment, ...others } = dtypes;
  assert.equal(segment, "str");
  assert.deepEqual(others, {
    window_start: "datetime64[us, UTC]",
    window_end: "datetime64[us, UTC]",
    total_amount: "Decimal",
    premium_amount: "Decimal",
    unique_events: "int64",
    max_event_time: "datetime64[us, UTC]",
    event_date: "date",
    country: "category",
  });
  assert.deepEqual(
    rows.map((r) => [r.country, r.segment, r.total_amount, r.max_event_time, r.event_date]),
    [
      ["US", null, "9999999999999.999999", "2025-11-24 23:59:59.999000+00:00", "2025-11-25"],
      ["ZA", "new", "-0.100000", "2025-11-25 00:00:00+00:00", "2025-11-25"],
    ],
  );
});

serviceTest("pandas reads null, numeric and escaped partitions", ["pandas"], async () => {
  using out = scratch();
  const read = async () =>
    (await readWithPandas(out.path)).rows.map(({ campaign }) => campaign).sort();
  const publish = (sequence: number, ...values: (string | null)[]) =>
    publishAll(
      openParquetSink(out.path, layout, resumedAt(sequence - 1)),
      outbox(sequence, values.map((value) => row(value, 1))),
    );
  await publish(1, "007", "7");
  assert.deepEqual(await read(), ["007", "7"]);
  await publish(2, null, "", "__HIVE_DEFAULT_PARTITION__", "a/b=%41 +é");
  const none = "__DEFAULT_PARTITION__";
  assert.deepEqual(await read(), ["007", "7", none, none, none, "a/b=%41 +é"]);
});

const READ_AGAIN_AND_AGAIN = `
import sys, pandas
counts = set()
while len(counts) < 40:
    frame = pandas.read_parquet(sys.argv[1])
    if len(frame) == 0: continue
    for _, rows in frame.groupby("campaign", observed=True):
        assert sorted(rows.clicks) == list(range(1, len(rows) + 1))
    counts.add(len(frame))
print("whole")
`;

serviceTest("pandas reads the folder while its parts are replaced", ["pandas"], async () => {
  using out = scratch();
  await publishAll(openParquetSink(out.path, layout, sinkOptions()));
  let isReading = true;
  const reading = runProgram(await pythonWithPandas(), ["-c", READ_AGAIN_AND_AGAIN, out.path])
    .catch(String).finally(() => isReading = false);
  for (let sequence = 1; isReading; sequence++) {
    // Opened anew each time, so that recovery races with the reader too.
    const sink = openParquetSink(out.path, layout, resumedAt(sequence - 1));
    await publishAll(sink, outbox(sequence, ["a", "b", "c"].map((key) => row(key, sequence))));
  }
  assert.equal((await reading).trim(), "whole");
});
