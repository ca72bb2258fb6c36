// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { field } from "eddy";
import { deduplicate } from "eddy/actors";
import { testJob } from "eddy/testing";
import { deliveries } from "../support/deliveries.ts";
import { withoutRepeats } from "../support/job_batches.ts";
import { iso } from "../support/rows.ts";
import { assertGives, delays, groups, ids, jobOf, lettersOf, many, T0, times } from "./support.ts";

const dedupJob = (options, delayMs = 0) =>
  jobOf(
    { key: field.id(), note: field.text() },
    ({ events }) => deduplicate(events, { id: "once", key: ["key"], time: "ts", ...options }),
    { delayMs },
  );

const events = many({ key: ids("k", 3), note: ids("n", 3), ts: times });
const spans = fc.constantFrom({ horizonMs: 0 }, { horizonMs: 10_000 }, { horizonMs: 1e6 }, {
  perWindowMs: 5000,
}, { perWindowMs: 60_000 });

Deno.test("deduplicate keeps the earliest event, and of one instant the lowest", async () => {
  const property = fc.property(
    events,
    spans,
    delays,
    deliveries,
    (events, span, delayMs, delivery) => {
      const { horizonMs = Infinity, perWindowMs = Infinity } = span;
      const sorted = events.toSorted((a, b) => a.note < b.note ? -1 : 1);
      const expected = groups(sorted, ({ ts }) => Math.floor(ts / perWindowMs))
        .flatMap((all) => withoutRepeats(all, "key", "ts", horizonMs))
        .map((event) => ({ ...event, ts: iso(event.ts) }));
      const { accounts } = assertGives(dedupJob(span, delayMs), { events }, expected, {
        delayMs,
        delivery,
      });
      assert.equal(accounts.events.counted, expected.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

Deno.test("deduplicate never passes a repeat, however far behind the delay it comes", async () => {
  const property = fc.property(
    events,
    spans,
    fc.constantFrom(0, 20_000),
    (events, span, graceMs) => {
      const driver = testJob(dedupJob({ ...span, graceMs }));
      events.forEach((event, index) => {
        driver.advanceEventTime(T0 + index * 2500);
        driver.send("events", [event]);
      });
      const passed = driver.end().map((row) => ({ ...row, ts: Date.parse(row.ts) }));
      const { horizonMs = Infinity, perWindowMs = Infinity } = span;
      for (const all of groups(passed, ({ ts }) => Math.floor(ts / perWindowMs))) {
        assert.equal(withoutRepeats(all, "key", "ts", horizonMs).length, all.length);
      }
      assert.equal(driver.accounts.events.counted, passed.length);
      assert.equal(driver.liveActors, 0);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

Deno.test("deduplicate passes a new event within its grace, and makes an older one a dead letter", () => {
  const driver = testJob(dedupJob({ horizonMs: 1000, graceMs: 5000 }));
  const [fresh, old] = [5000, 4999].map((ms) => ({ key: `k${ms}`, note: "n", ts: T0 + ms }));
  driver.advanceEventTime(T0 + 10_000);
  driver.send("events", [fresh, old, fresh]);
  assert.deepEqual(driver.end().map(({ key }) => key), [fresh.key]);
  assert.deepEqual(lettersOf(driver), [["late", old]]);
});

Deno.test("deduplicate needs a horizon or a window", () => {
  assert.throws(() => testJob(dedupJob({})), /once needs one of the options horizonMs and/);
  assert.throws(() => testJob(dedupJob({ horizonMs: -1 })), /horizonMs of stage once must be/);
});
