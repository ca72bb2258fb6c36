// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows, iso, parseLines } from "../support/rows.ts";

const records = adRecords(2000), all = batchCtr(records.impressions, records.clicks);
const BOUNDARY = iso(T0 + 90_000);
const between = (from, until) =>
  all.filter(({ window_start }) => window_start >= from && window_start < until);

Deno.test("two runs that meet at a boundary give each row once, and count the others", async () => {
  await using space = new Workspace();
  const args = ["run", "ctr", ...space.sources(records), "--sink", "jsonl:-"];
  const before = await space.run([...args, "--results-until", BOUNDARY], {
    says: /16 rows withheld, with window_start at or after 2025-08-31T08:11:30Z/,
  });
  const local = ["--timezone", "Europe/Berlin", "--results-from", "2025-08-31 10:11:30"];
  const after = await space.run([...args, ...local, "--workers", "2"], {
    says: /12 rows withheld, with window_start before 2025-08-31T08:11:30Z/,
  });
  assertSameRows(parseLines(before.stdout), between("", BOUNDARY));
  assertSameRows(parseLines(before.stdout + after.stdout), all);
});

Deno.test("a restart keeps the range, and refuses one that would leave a gap or repeat", async () => {
  await using space = new Workspace();
  const args = ["run", "ctr", ...space.sources(records), "--state", "state", "--sink", "csv:out"];
  const crash = { script: "tests/support/crashing_eddy.ts", env: { CRASH_AT: "outbox dropped" } };
  const often = ["--checkpoint-every", "1ms", "--results-from", BOUNDARY];
  assert.equal((await space.start([...args, ...often], crash).ended).signal, "SIGKILL");
  await space.run([...args, "--results-from", iso(T0)], {
    code: 2,
    says: /--results-from was 2025-08-31T08:11:30Z and is now 2025-08-31T08:10:00Z/,
  });
  await space.run([...args, "--results-until", iso(T0 + 100_000)], {
    code: 2,
    says: /--results-until was not given .* the run has already/,
  });
  await space.run(args, { says: /12 rows withheld/ });
  assertSameRows(await space.rows("out"), between(BOUNDARY, "3000"));
});

Deno.test("a range needs a column to go by, and a fixed time", async () => {
  await using space = new Workspace();
  space.write(
    "job.ts",
    `import { defineJob, field, param } from "eddy";
    import { count, map, tumbling, windowed } from "eddy/actors";
    export default defineJob({
      name: "counts",
      params: { column: param.choice(["none", "end"]) },
      sources: { impressions: { fields: { ts: field.time() }, time: "ts" } },
      delayMs: () => 0,
      flow: ({ impressions }, { column }) => map(
        windowed(impressions, {
          id: "w", time: "ts", window: tumbling(60_000), groupBy: [], figures: { n: count() },
        }),
        {
          id: "m",
          output: { n: field.integer(), ...column === "end" && { end: field.time() } },
          to: ({ n, window_end }) => ({ n, end: window_end }),
        },
      ),
    });`,
  );
  const sources = space.sources({ impressions: records.impressions });
  const args = ["run", "job.ts", ...sources, "--sink", "jsonl:-", "--results-from"];
  await space.run([...args, BOUNDARY], { code: 2, says: /have no time to go by/ });
  await space.run([...args, "-2h"], { code: 2, says: /must be a fixed time/ });
  const withEnd = [...args, iso(T0 + 180_000), "--set", "column=end"];
  await space.run(withEnd, { code: 2, says: /Name the one to go by with --results-time: end/ });
  const { stdout } = await space.run([...withEnd, "--results-time", "end"]);
  assert.deepEqual(parseLines(stdout).map(({ end }) => end), [T0 + 180_000, T0 + 240_000].map(iso));
});
