// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { field, transform } from "eddy";
import { count, filter, intervalJoin, sliding, windowed } from "eddy/actors";
import { testJob } from "eddy/testing";
import { jobOf, T0 } from "./support.ts";

const below = (input, id, limit) => filter(input, { id, keep: ({ n }) => n < limit });
const NONE = { remarks: {}, late: 0 };

function countsOf(flow) {
  const driver = testJob(jobOf({ n: field.integer() }, ({ events }) => flow(events)));
  driver.send("events", Array.from({ length: 10 }, (_, n) => ({ n, ts: T0 + n })));
  driver.crashAndRestore();
  driver.end();
  const { read, counted, skipped, stages } = driver.accounts.events;
  return [read, counted, skipped, stages];
}

Deno.test("stages in a row share one total", () => {
  const counts = countsOf((events) => below(below(events, "a", 8), "b", 3));
  assert.deepEqual(counts, [10, 3, { a: 2, b: 5 }, undefined]);
});

Deno.test("the stages after a stream that feeds two are counted apart", () => {
  const counts = countsOf((events) => {
    const both = below(events, "all", 9);
    return intervalJoin(below(both, "a", 2), below(both, "b", 1), {
      ...{ id: "j", key: ["n"], leftTime: "ts", rightTime: "ts", fromMs: 0, toMs: 0 },
      ...{ join: "inner", match: "first", take: [] },
    });
  });
  assert.deepEqual(counts, [10, 9, { all: 1 }, {
    a: { skipped: { a: 7 }, ...NONE },
    b: { skipped: { b: 8 }, ...NONE },
    j: { skipped: { "no match": 1 }, ...NONE },
  }]);
});

Deno.test("rows that are left out after a window are no records", () => {
  const options = { id: "w", time: "ts", groupBy: [], figures: { n: count() } };
  const counts = countsOf((events) =>
    below(windowed(events, { ...options, window: sliding(3000, 1000) }), "few", 5)
  );
  assert.deepEqual(counts, [10, 10, {}, { few: { skipped: { few: 3 }, ...NONE } }]);
});

Deno.test("no count is negative after a stage that sends several and does not say so", () => {
  const each = (self, event) => [1, 2, 3].forEach(() => self.send(event));
  const counts = countsOf((input) =>
    below(transform({ id: "thrice", input, output: input.fields, each }), "a", 2)
  );
  assert.deepEqual(counts, [10, 10, {}, { a: { skipped: { a: 24 }, ...NONE } }]);
});
