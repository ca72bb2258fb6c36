// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import avro from "avsc";
import * as fc from "fast-check";
import { matchRows } from "../../runtime/cli/compare/matching.ts";
import { areEqual, EXACT, normalize } from "../../runtime/cli/compare/values.ts";
import { createTimeReader } from "../../runtime/cli/instant.ts";
import { fakeRegistry } from "../kafka/fake_registry.ts";
import { newTopic } from "../kafka/harness.ts";
import { scratchTable } from "../postgres/support.ts";
import { scratchTopic } from "../run/support.ts";
import { serviceTest } from "../services/mod.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows, iso, parseLines } from "../support/rows.ts";

const records = adRecords(900), rows = batchCtr(records.impressions, records.clicks);
const sqlTime = (time) => time.replace("T", " ").replace("Z", "");

function write(space, name, content) {
  Deno.mkdirSync(dirname(space.at(name)), { recursive: true });
  Deno.writeFileSync(space.at(name), Buffer.from(content));
}

/** As Flink's file sink leaves them: no header, no extension, and an unfinished part. */
function writeLikeFlink(space, folder, some) {
  for (const [campaign, own] of Map.groupBy(some, (row) => row.campaign_id)) {
    const lines = own.map(({ window_start, window_end, impressions, clicks, ctr }) =>
      `"${sqlTime(window_start)}","${sqlTime(window_end)}",${impressions},${clicks},` +
      `${ctr.toExponential().toUpperCase()}\n`
    );
    write(space, `${folder}/campaign_id=${campaign}/part-7f3a-0`, lines.join(""));
    write(space, `${folder}/campaign_id=${campaign}/.part-7f3a-1.inprogress.9`, lines[0]);
    write(space, `${folder}/campaign_id=${campaign}/_SUCCESS`, "");
  }
  write(space, `${folder}/README.md`, "Written by the old job.\n");
}

async function differences(space, args, code = 1) {
  const { stdout } = await space.run(["compare", ...args, "--format", "jsonl"], { code });
  return parseLines(stdout);
}

Deno.test("values are equal across spellings, and no further", () => {
  const readTime = createTimeReader("Europe/Berlin");
  const equal = (a, b, { isTime = false, tolerance = EXACT } = {}) =>
    areEqual(normalize(a, readTime, isTime), normalize(b, readTime, isTime), tolerance);
  const cent = { tolerance: { absolute: 0.01, relative: 0 } };
  for (
    const pair of [
      ["1.0E7", 10_000_000],
      ["12.50", 12.5],
      ["0E-18", 0],
      [0.1 + 0.2, "0.3"],
      ["98765432109.01001", "98765432109.01"],
      ["", null],
      ["TRUE", true],
      ["2025-08-31 10:10:00", "2025-08-31T08:10:00.000+00:00"],
      [T0 / 1000, iso(T0), { isTime: true }],
      ['{"b": [1.0], "a": null, "c": "x"}', { c: "x", b: [1] }],
      ["1.01", "1.02", cent],
      [[{ a: 1.01 }], [{ a: 1.02 }], cent],
    ]
  ) assert.ok(equal(...pair), JSON.stringify(pair));
  for (
    const pair of [
      ["9007199254740993", "9007199254740992"],
      ["98765432109.01", "98765432109.02"],
      ["1234567890123.45", "1234567890123.46"],
      ["98765432109.123456", "98765432109.133456"],
      ["123456789012345678.001", "123456789012345678.011"],
      ["007", "7"],
      [0, null],
      ["a", "A"],
      ["2025-08-31T08:10:00.001Z", iso(T0)],
      [[1, 2], [2, 1]],
      ["1.01", "1.021", cent],
    ]
  ) assert.ok(!equal(...pair), JSON.stringify(pair));
});

Deno.test("matchRows puts each row in one class, and finds none apart only in equal outputs", async () => {
  const output = fc.array(fc.tuple(fc.constantFrom("a", "b"), fc.constantFrom("1", "2", null)));
  const sorted = (some) => JSON.stringify(some.map((row) => JSON.stringify(row)).sort());
  const property = fc.property(output, output, fc.boolean(), (a, other, isKeyUnique) => {
    for (const b of [other, a.toReversed()]) {
      const rules = { key: [0], isKeyUnique, tolerances: [EXACT, EXACT] };
      const { equal, differing, only, duplicates } = matchRows(a, b, rules);
      const apart = (side) => differing.length + only[side].length + duplicates[side].length;
      assert.deepEqual([equal + apart(0), equal + apart(1)], [a.length, b.length]);
      assert.equal(apart(0) + apart(1) === 0, sorted(a) === sorted(b));
    }
  });
  await fc.assert(property, { seed: 12, numRuns: 300 });
});

Deno.test("compare finds Eddy's sinks the same as the files of Flink and Spark", async () => {
  await using space = new Workspace();
  const sinks = ["--sink", "csv:csv", "--sink", "parquet:parquet"];
  await space.run(["run", "ctr", ...space.sources(records), ...sinks]);
  writeLikeFlink(space, "flink", rows);
  const ofSpark = rows.map(({ window_start, window_end, campaign_id, ...figures }) =>
    JSON.stringify({
      window: { start: new Date(window_start), end: new Date(window_end) },
      ...{ campaignId: campaign_id, ...figures },
    })
  );
  write(space, "spark/part-00000-c000.json.gz", gzipSync(ofSpark.join("\n")));
  for (const pair of [["flink", "csv"], ["parquet", "spark"], ["flink", "parquet"]]) {
    const { stdout } = await space.run(["compare", ...pair]);
    assert.match(stdout, /Same: 12 rows equal\./);
  }
  writeLikeFlink(space, "csv", rows);
  assertSameRows(await space.rows("csv"), [...rows, ...rows]);
  await space.run(["compare", "flink", "flink"], { code: 2, says: /no header.*--columns/ });
  await space.run(["compare", "flink", "flink", "--columns", "start,end,shown,clicked,rate"]);
});

Deno.test("compare shows missing, repeated and differing rows within a range", async () => {
  await using space = new Workspace();
  const [missing, repeated, wrong, ...rest] = rows;
  space.write("eddy.jsonl", rows);
  writeLikeFlink(space, "old", [repeated, repeated, { ...wrong, ctr: wrong.ctr + 0.004 }, ...rest]);
  for (const key of [[], ["--key", "campaign_id,window_start"]]) {
    const [only, duplicate, differing, summary] = await differences(space, [
      ...["old", "eddy.jsonl", ...key],
    ]);
    assert.deepEqual(only, { kind: "only", in: "B", row: missing });
    assert.deepEqual(duplicate, { kind: "duplicate", in: "A", row: repeated });
    assert.deepEqual([differing.columns, differing.b], [["ctr"], wrong]);
    assert.deepEqual([summary.same, summary.equal], [false, 10]);
  }
  const args = ["compare", "old", "eddy.jsonl"];
  const { stdout } = await space.run(args, { code: 1 });
  assert.match(stdout, /Only in B: 1 row[^]*ctr differs in 1 row, by up to 0\.004\n/);
  assert.match(
    (await space.run([...args, "--tolerance", "0.005"], { code: 1 })).stdout,
    /1 within/,
  );
  assert.match((await space.run([...args, "--from", iso(T0 + 30_000)])).stdout, /Same: 8 rows/);
  await space.run([...args, "--until", iso(T0)], { code: 2, says: /nothing was compared/ });
  await space.run([...args, "--key", "campain_id"], { code: 2, says: /Did you mean campaign_id/ });
  await space.run(["compare", "old", "nowhere"], { code: 2, says: /no file or folder nowhere/ });
});

Deno.test("a column that only one output has is a difference until it is named", async () => {
  await using space = new Workspace();
  space.write("a.csv", 'shop;total;note\n"say \\"hi\\"";2.50;x\n');
  space.write("b.jsonl", [{ shop: 'say "hi"', revenue: 2.5, nothing: null }]);
  const [{ a, b }] = await differences(space, ["a.csv", "b.jsonl"]);
  assert.deepEqual([a.own_columns, b.own_columns], [["total", "note"], ["revenue"]]);
  await space.run(["compare", "a.csv", "b.jsonl", "--rename", "total=revenue", "--ignore", "note"]);
});

serviceTest(
  "compare reads tables and topics",
  ["kafka", "postgres"],
  async ({ kafka, postgres }) => {
    await using space = new Workspace();
    await using topic = await scratchTopic(kafka.brokers);
    const table = await scratchTable(
      postgres.url,
      "shop char(8), at timestamp, total numeric(9, 2)",
    );
    await table.run(`INSERT INTO $T VALUES ('a', '2025-08-31 10:10', 1.5),
    ('a', '2025-08-31 10:11', 7), ('a', '2024-01-01 00:00', 9)`);
    await topic.send([{ shop: "a", at: T0, total: 1.5 }, { shop: "a", at: T0 + 60_000, total: 8 }]);
    const args = [topic.url, table.url, "--timezone", "Europe/Berlin", "--time", "at"];
    const [differing, summary] = await differences(space, [...args, "--from", iso(T0)]);
    assert.deepEqual([differing.a.total, differing.b.total, summary.equal], [8, 7, 1]);
    await differences(space, [...args, "--from", iso(T0), "--until", iso(T0 + 60_000)], 0);
    await space.run(["compare", table.url, `${table.url}x`], {
      code: 2,
      says: /There is no Postgres/,
    });
  },
);

serviceTest(
  "compare reads a topic in Avro by the other output's columns",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    const fields = [
      { name: "shop", type: "string" },
      { name: "at", type: { type: "long", logicalType: "timestamp-millis" } },
      { name: "total", type: ["null", "double"] },
      { name: "tags", type: { type: "array", items: "string" } },
    ];
    const schema = { type: "record", name: "Sale", fields }, type = avro.Type.forSchema(schema);
    await using registry = fakeRegistry({ 1: { schema: JSON.stringify(schema) } });
    await using topic = await newTopic(kafka.brokers);
    const sales = [1.5, null].map((total, at) => ({ shop: "a", at: T0 + at, total, tags: ["x"] }));
    const framed = (sale) => Buffer.concat([Buffer.of(0, 0, 0, 0, 1), type.toBuffer(sale)]);
    const producer = await topic.rawProducer();
    await producer.send({
      topic: topic.name,
      messages: sales.map((it) => ({ value: framed(it) })),
    });
    await producer.disconnect();
    space.write("sales.jsonl", sales.map((sale) => ({ ...sale, at: iso(sale.at), total: 1.5 })));
    const args = [
      `kafka://${kafka.brokers}/${topic.name}`,
      "sales.jsonl",
      "--registry",
      registry.url,
    ];
    const [differing, summary] = await differences(space, [...args, "--ignore", "tags"]);
    assert.deepEqual([differing.columns, differing.a.total, summary.equal], [["total"], null, 1]);
  },
);
