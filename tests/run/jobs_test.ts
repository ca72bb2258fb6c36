// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { serviceTest, waitFor } from "../services/mod.ts";
import { readWithPandas } from "../services/pandas.ts";
import { Workspace } from "../support/eddy.ts";
import { batchOrders, unstamped, withoutRepeats } from "../support/job_batches.ts";
import { sumOf } from "../support/money.ts";
import { assertSameRows, iso, parseLines } from "../support/rows.ts";
import { ordersOf } from "./support.ts";

const SAMPLES = ["--table", "users=sample", "--table", "products=sample"];

Deno.test("run jobs runs all five with no service, and each writes", async () => {
  await using space = new Workspace();
  const run = space.start(["run", "jobs", "--set", "schedule=* * * * * *", "--set", "quiet=1ms"]);
  for (
    const place of ["ctr_results", "checkout_attribution", "parquet", "analytics-results.jsonl"]
  ) {
    await waitFor(`rows in ${place}`, async () => {
      assert.ok(!run.exited, run.stderr);
      return (await space.rows(`output/demo/${place}`).catch(() => [])).length > 0;
    });
  }
  await waitFor(
    "the daily files",
    () => Deno.stat(space.at("output/demo/daily_segment_ranks")).catch(() => run.exited),
  );
  const { code, stdout, stderr } = await run.stop();
  assert.equal(code, 0, stderr);
  assert.match(stdout, /premium_amount/);
  assert.equal(stderr.match(/ 0 sent to the dead-letter queue/g).length, 6);
  assert.deepEqual([...Deno.readDirSync(space.at("output"))].map(({ name }) => name), ["demo"]);
});

Deno.test("OUTPUT_PATH names a sink's file or its folder, and gives way to --sink", async () => {
  await using space = new Workspace();
  const orders = ordersOf(0, 2), args = ["run", "orders", ...space.sources({ orders })];
  for (
    const [OUTPUT_PATH, flags, file] of [
      ["out/minutes.jsonl", [], "out/minutes.jsonl"],
      ["lake", [], "lake/analytics-results.jsonl"],
      ["lake", ["--sink", "jsonl:named.jsonl"], "named.jsonl"],
    ]
  ) {
    await space.run([...args, ...flags], { env: { OUTPUT_PATH } });
    assertSameRows(unstamped(await space.rows(file)), batchOrders({ orders }));
  }
});

serviceTest(
  "pandas reads revenue and daily, and each day adds up to the cent",
  ["pandas"],
  async () => {
    await using space = new Workspace();
    const env = { OUTPUT_PATH: "lake/parquet" };
    await space.run([
      "generate",
      "revenue",
      "--out",
      "in",
      "--count",
      "2000",
      "--start",
      "2025-12-31T23:57:00Z",
    ]);
    await space.run(["run", "revenue", "--source", "events=in/events.jsonl", ...SAMPLES], { env });
    const dates = ["2025-12-31", "2026-01-01"];
    for (const date of dates) await space.run(["run", "daily", "--set", `date=${date}`], { env });
    const [windows, metrics, ranks] = await Promise.all(
      ["parquet", "daily_segment_metrics", "daily_segment_ranks"].map((name) =>
        readWithPandas(space.at(`lake/${name}`))
      ),
    );
    assert.deepEqual([metrics.dtypes.event_date, metrics.dtypes.is_premium], ["date", "bool"]);
    assert.equal(windows.rows.length, (await space.rows("lake/parquet")).length);
    assert.match(windows.dtypes.window_start, /^datetime64\[.*UTC\]$/);
    assert.deepEqual([windows.dtypes.event_date, windows.dtypes.unique_events], ["date", "int64"]);
    assert.deepEqual(
      new Set(windows.rows.map((row) => row.country)),
      new Set(["US", "DE", "IN", "UNKNOWN"]),
    );

    const events = (await space.rows("in/events.jsonl")).map((it) => ({
      ...it,
      event_time: Date.parse(it.event_time),
    }));
    const once = withoutRepeats(events, "event_id", "event_time", 600_000);
    assert.ok(once.length < events.length);
    for (const date of dates) {
      const ofDay = once.filter((it) => iso(it.event_time).startsWith(date));
      const total = ({ rows }, column) =>
        sumOf(rows.filter((row) => row.event_date === date).map((row) => Number(row[column])));
      const expected = sumOf(ofDay.map((it) => it.amount));
      assert.ok(expected > 0);
      assert.equal(total(metrics, "total_revenue"), expected);
      assert.equal(total(ranks, "daily_revenue"), expected);
      assert.equal(total(ranks, "daily_events"), ofDay.length);
    }
    const history = parseLines((await space.run(["history", "daily", "--format", "jsonl"])).stdout);
    assert.deepEqual(
      history.map(({ date, status, steps }) => [date, status, steps.length]),
      dates.map((date) => [date, "succeeded", 3]),
    );
  },
);
