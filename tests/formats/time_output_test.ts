// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { formatSqlTime, formatTime } from "../../runtime/formats/values/time_output.ts";

Deno.test("times print as Date prints them", async () => {
  const times = fc.oneof(...[2e5, 2e7, 4e12, 8.64e15].map((max) => fc.integer({ min: -max, max })));
  const property = fc.property(times, (ms) => {
    const iso = new Date(ms).toISOString();
    assert.equal(formatTime(ms), iso.replace(".000Z", "Z"));
    assert.equal(formatSqlTime(ms), iso.replace("T", " ").replace(/\.?0*Z$/, "Z"));
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
});
