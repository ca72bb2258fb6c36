// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { actor, defineJob, field } from "eddy";
import { count, deduplicate, intervalJoin, session, tumbling, windowed } from "eddy/actors";
import { testJob } from "eddy/testing";
import { logicalPlanOf } from "../../runtime/model/logical_plan.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const MINUTE = 60_000, START = Date.parse("2025-01-01T00:00:00Z");
const source = { fields: { id: field.id(), ts: field.time() }, time: "ts" };
const jobOf = (flow) =>
  defineJob({ name: "plan", sources: { a: source, b: source }, delayMs: () => 0, flow });
const stagesOf = (flow) => logicalPlanOf(planJob(jobOf(flow))).stages;

Deno.test("explain prints a window as one stage, follows --set, and opens nothing", async () => {
  await using space = new Workspace();
  const env = { EDDY_STATE: "state", EDDY_SOURCE: "orders=missing.csv", EDDY_SINK: "csv:out" };
  const { stdout } = await space.run(["explain", "orders", "--set", "window=5m"], { env });
  assert.deepEqual(stdout.match(/^\S.*/gm), [
    "job orders",
    "source orders",
    "stage order: deduplication",
    "stage window: tumbling window",
    "stage stamped: map",
    "result",
  ]);
  assert.match(stdout, /skips +records whose event_type is set and is none of "order.created"\n/);
  assert.match(stdout, /options +size=5m .*unique_users=countDistinct\(user_id\)/);
  assert.match(stdout, /reads +stage order, by the time in created_at\n +key +window_start,/);
  assert.match(stdout, /rows +are only added\n$/);
  assert.deepEqual([...Deno.readDirSync(space.path)], []);
  await space.run(["explain", "orders", "--set", "windo=5m"], { code: 2, says: /--set windo: / });
});

Deno.test("explain gives each job of a folder as a line of JSON", async () => {
  await using space = new Workspace();
  const args = ["explain", "jobs", "--format", "jsonl", "--set", "attribution.lookback=2h"];
  const plans = parseLines((await space.run(args)).stdout);
  assert.deepEqual(plans.map(({ job }) => job), [
    "attribution",
    "ctr",
    "daily",
    "orders",
    "revenue",
  ]);
  assert.deepEqual(plans[3].sources[0].only, { field: "event_type", values: ["order.created"] });
  const [{ stages, tables, result }] = plans, join = stages.find(({ id }) => id === "user");
  assert.deepEqual(join.inputs, [
    { name: "left", from: { stage: "checkout" }, time: ["checkout_timestamp"] },
    { name: "right", from: { source: "clicks" }, time: ["click_timestamp"] },
  ]);
  assert.deepEqual(join.holds, [
    { column: "click_timestamp", by: "constant", behindMs: 120 * MINUTE },
  ]);
  assert.deepEqual(tables.map(({ name }) => name), ["users", "products"]);
  assert.deepEqual([result.columns.profit, result.updates], ["decimal?", false]);
});

Deno.test("the reusable actors keep their state for as long as the plan says", () => {
  const windows = (window) => ({ a }) =>
    windowed(a, {
      id: "it",
      time: "ts",
      window,
      groupBy: ["id"],
      figures: { n: count() },
      waitMs: 7000,
    });
  const repeats = (options) => ({ a }) =>
    deduplicate(a, { id: "it", key: ["id"], time: "ts", graceMs: 3 * MINUTE, ...options });
  const join = ({ a, b }) =>
    intervalJoin(b, a, {
      ...{ id: "it", key: ["id"], leftTime: "ts", rightTime: "ts", join: "left", match: "first" },
      ...{ fromMs: -2000, toMs: 1000, take: [], graceMs: MINUTE },
    });
  const flows = [
    windows(tumbling(MINUTE)),
    windows(session(MINUTE)),
    repeats({ horizonMs: 2 * MINUTE }),
    repeats({ perWindowMs: MINUTE }),
    join,
  ];
  for (const flow of flows) {
    const [{ kind, keeps }] = stagesOf(flow), run = testJob(jobOf(flow));
    const ends = keeps.map(({ until, plusMs = 0 }) => (until === "ts" ? 0 : MINUTE) + plusMs);
    run.send("a", [{ id: "x", ts: START }]);
    run.advanceEventTime(START + Math.max(...ends) - 1);
    assert.ok(run.liveActors > 0, kind);
    // Timers that only clear state are rounded up to a step.
    run.advanceEventTime(START + Math.max(...ends) + 1000);
    assert.equal(run.liveActors, 0, kind);
  }
});

Deno.test("an actor needs no description, and a wrong one is refused", () => {
  const flow = (about) => ({ a }) =>
    actor({
      ...{ id: "own", inputs: { a }, key: ["id"], state: { n: field.integer() } },
      ...{ output: a.fields, holds: { ts: 500 }, about, on: { a() {} } },
    });
  const [{ kind, key, state, keeps, holds }] = stagesOf(flow(undefined));
  assert.deepEqual([kind, key, state, keeps], ["actor", ["id"], { own: { n: "integer" } }, []]);
  assert.deepEqual(holds, [{ column: "ts", by: "constant", behindMs: 500 }]);
  assert.throws(() => stagesOf(flow({ kind: "x", keep: [] })), /about of stage own.*keep/);
  assert.throws(() => stagesOf(flow({ kind: "x", parts: ["own"] })), /parts/);
  assert.throws(() => stagesOf(flow({ kind: "x", keeps: [{ what: "all" }] })), /until/);
});
