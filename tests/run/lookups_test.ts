// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { MissWarner } from "../../runtime/execution/miss_warner.ts";
import { T0 } from "../actors/support.ts";
import { scratchTable } from "../postgres/support.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const SAMPLES = ["--table", "users=sample", "--table", "products=sample", "--sink", "jsonl:-"];

const purchases = (length, idsOf) =>
  Array.from({ length }, (_, at) => (
    { event_id: `e${at}`, amount: 1, event_time: T0 + at * 1000, ...idsOf(at) }
  ));

Deno.test("the sample tables know the ids of the original producers and of the generator", async () => {
  await using space = new Workspace();
  const events = purchases(80, (at) => {
    const user_id = at % 5 + 1, product_id = at % 8 + 1;
    return at < 40
      ? { user_id, product_id }
      : { user_id: `u${user_id}`, product_id: `p${product_id}` };
  });
  const { stdout, stderr } = await space.run([
    "run",
    "revenue",
    ...space.sources({ events }),
    ...SAMPLES,
  ]);
  const segments = new Set(parseLines(stdout).map(({ segment }) => segment));
  assert.deepEqual([...segments].sort(), ["loyal", "new", "occasional"]);
  assert.doesNotMatch(stderr, /lookups/);
});

for (const workers of ["1", "2"]) {
  Deno.test(`misses are counted with --workers ${workers}, and nearly all get a warning`, async () => {
    await using space = new Workspace();
    const events = purchases(200, (at) => ({
      user_id: at < 10 ? 1 : "user-1",
      product_id: [1, 1, 99, null][at % 4],
    }));
    const args = ["run", "revenue", ...space.sources({ events }), ...SAMPLES, "--state", "state"];
    const report = /Table users: 190 of 200 lookups missed\n.*Table products: 50 of 150 lookups/;
    const { stderr } = await space.run([...args, "--workers", workers], { says: report });
    assert.match(stderr, /Table users has no row for .* such as "user-1". Its keys look like "1"/);
    assert.equal(stderr.match(/has no row for/g).length, 1);
    await space.run(args, { says: report });
  });
}

Deno.test("MissWarner judges the latest lookups, not the run's past", () => {
  const warningsFor = (start, ...checkpoints) => {
    const warnings = [], tables = [{ name: "users", key: "id", rows: () => new Map() }];
    const manifestOf = ([lookups, misses, finished]) => (
      { lookups: { users: { lookups, misses } }, finished }
    );
    const spec = { plan: { tables }, notify: (text) => warnings.push(text) };
    const warner = new MissWarner(spec, manifestOf(start));
    for (const checkpoint of checkpoints) warner.check(manifestOf(checkpoint));
    return warnings.map((text) => /\d+ of the last \d+/.exec(text)[0]);
  };
  assert.deepEqual(warningsFor([0, 0], [1e6, 0], [1e6 + 60, 60], [1e6 + 200, 200]), [
    "60 of the last 60",
  ]);
  assert.deepEqual(warningsFor([1e6, 1e6], [1e6 + 100, 1e6]), []);
  assert.deepEqual(warningsFor([0, 0], [3, 3], [100, 5], [101, 6, true]), []);
  assert.deepEqual(warningsFor([0, 0], [3, 3, true]), ["3 of the last 3"]);
});

serviceTest(
  "a new row in Postgres is found long before a refresh",
  ["postgres"],
  async ({ postgres }) => {
    await using space = new Workspace();
    const users = await scratchTable(postgres.url, "user_id INT, segment TEXT, is_premium BOOL");
    const run = space.start([
      ...["run", "revenue", "--source", "events=-", "--sink", "jsonl:-", "--http", "off"],
      ...["--table", `users=${users.url}`, "--table", "products=sample", "--table-refresh", "1h"],
    ]);
    let minute = 0;
    const feedUntil = (text) =>
      waitFor(`a row with ${text}`, async () => {
        await run.feed([{ event_id: ++minute, user_id: 7, event_time: T0 + minute * 60_000 }]);
        return run.stdout.includes(text);
      });
    await feedUntil('"segment":null');
    await users.run("INSERT INTO $T VALUES (7, 'new', false)");
    await feedUntil('"segment":"new"');
  },
);
