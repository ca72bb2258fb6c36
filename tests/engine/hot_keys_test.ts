// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { field } from "eddy";
import { deduplicate } from "eddy/actors";
import { testJob } from "eddy/testing";
import { jobOf, T0 } from "../actors/support.ts";

function warningsFor(keyOf) {
  const flow = ({ events }) =>
    deduplicate(events, { id: "once", key: ["key"], time: "ts", horizonMs: 0 });
  const driver = testJob(jobOf({ key: field.id() }, flow, { delayMs: 60_000 }));
  const events = Array.from({ length: 40_000 }, (_, at) => ({ key: keyOf(at), ts: T0 + at }));
  driver.send("events", events);
  assert.equal(driver.end().length, events.length);
  return driver.warnings;
}

Deno.test("a key that holds far more than the others is named once", () => {
  for (const share of [1, 5]) {
    const warnings = warningsFor((at) => at % share === 0 ? "unknown" : `k${at}`);
    assert.equal(warnings.length, 1);
    assert.match(warnings[0], /The key \{"key":"unknown"\} of stage once is hot/);
  }
});

Deno.test("keys that are all as busy are not hot", () => {
  assert.deepEqual(warningsFor((at) => `k${at % 4}`), []);
});
