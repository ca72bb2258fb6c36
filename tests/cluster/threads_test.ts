// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { waitFor } from "../services/mod.ts";
import { adRecords, batchCtr } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { unstamped } from "../support/job_batches.ts";
import { assertSameRows, parseLines } from "../support/rows.ts";

const SAMPLES = ["--table", "users=sample", "--table", "products=sample"];
const accountsIn = (stderr) => stderr.match(/^ {2}\w+: .* read, .*$/gm).sort();

Deno.test("--workers gives the rows and accounts of one thread, for each job of a folder", async () => {
  await using space = new Workspace();
  await space.run(["generate", "jobs", "--out", "in", "--count", "3000"]);
  const sources = [...Deno.readDirSync(space.at("in"))].flatMap(({ name: job }) =>
    [...Deno.readDirSync(space.at(`in/${job}`))].map(({ name }) =>
      `--source=${job}.${name.replace(".jsonl", "")}=in/${job}/${name}`
    )
  );
  const runOn = (workers) =>
    space.run(["run", "jobs", ...sources, ...SAMPLES, "--workers", workers], {
      env: { OUTPUT_PATH: `on${workers}` },
    });
  const one = await runOn("1"), three = await runOn("3");
  assert.equal(three.stderr.match(/has 3 workers on 1 node/g)?.length, 4);
  assert.deepEqual(accountsIn(three.stderr), accountsIn(one.stderr));
  for (
    const place of ["ctr_results", "checkout_attribution", "parquet", "analytics-results.jsonl"]
  ) {
    const expected = unstamped(await space.rows(`on1/${place}`));
    assert.ok(expected.length > 0, place);
    assertSameRows(unstamped(await space.rows(`on3/${place}`)), expected);
  }
});

Deno.test("--workers reads standard input beside a file", async () => {
  await using space = new Workspace();
  const { impressions, clicks } = adRecords(5000);
  const sources = [...space.sources({ clicks }), "--source", "impressions=-"];
  const { stdout } = await space.run(
    ["run", "ctr", ...sources, "--sink", "jsonl:-", "--workers", "3"],
    { input: impressions },
  );
  assertSameRows(parseLines(stdout), batchCtr(impressions, clicks));
});

Deno.test("a generated run goes on after Ctrl-C on any number of threads", async () => {
  await using space = new Workspace();
  const rules = ["window=200ms", "within=200ms", "delay=100ms"].map((it) => `--set=${it}`);
  const args = ["run", "ctr", ...rules, "--rate", "500", "--sink", "jsonl:rows.jsonl"];
  for (const workers of ["2", "1", "3"]) {
    const before = (await space.rows("rows.jsonl")).length;
    const run = space.start([...args, "--http", "off", "--workers", workers]);
    await waitFor("rows", async () => run.exited || (await space.rows("rows.jsonl"))[before + 6]);
    const { code, stderr } = await run.stop("SIGINT");
    assert.equal(code, 0, stderr);
    assert.match(stderr, /Open windows stay open/);
  }
  const { stderr } = await space.run([...args, "--workers", "2", "--until-end"]);
  const rows = await space.rows("rows.jsonl");
  const windows = Map.groupBy(rows, (row) => row.window_start).values()
    .map((rows) => rows.reduce((sum, row) => sum + row.impressions, 0)).toArray();
  assert.ok(windows.filter((count) => count !== 100).length <= 2, `only the ends are partial`);
  const read = windows.reduce((sum, count) => sum + count).toLocaleString("en");
  assert.match(stderr, RegExp(`impressions: ${read} read, ${read} counted`));
});

Deno.test("--workers reports bad records and writes dead letters as one thread does", async () => {
  await using space = new Workspace();
  const { impressions, clicks } = adRecords(2000);
  const spoiled = clicks.toSpliced(300, 0, { click_id: "x", impr_id: "y", ts: "soon" });
  const args = ["run", "ctr", ...space.sources({ impressions, clicks: spoiled })];
  async function runOn(workers) {
    const own = [...args, "--workers", workers, "--sink", "jsonl:-"];
    const failed = await space.run(own, { code: 1, says: /clicks.jsonl.*301.*soon/ });
    const { stdout, stderr } = await space.run(
      [...own, "--on-bad-record", "dead-letter", "--dead-letters", `jsonl:${workers}.jsonl`],
    );
    assertSameRows(parseLines(stdout), batchCtr(impressions, clicks));
    const letters = Deno.readTextFileSync(space.at(`${workers}.jsonl`));
    return [failed.stderr.match(/^error: .*/ms)[0], accountsIn(stderr), letters];
  }
  assert.deepEqual(await runOn("3"), await runOn("1"));
});

Deno.test("--workers reports a handler's error as one thread does, from another thread", async () => {
  await using space = new Workspace();
  space.write(
    "picky.ts",
    `import { actor, defineJob, field } from "eddy";
    const Item = { id: field.text(), at: field.time() };
    export default defineJob({
      name: "picky",
      sources: { items: { fields: Item, time: "at" } },
      delayMs: () => 0,
      flow: ({ items }) => actor({
        id: "judge", inputs: { item: items }, key: ["id"], state: { n: field.integer() }, output: Item,
        on: { item() { throw new Error("no good"); } },
      }),
    });`,
  );
  // This key falls in shard 27 of 48, which the second of two workers has.
  const args = ["run", "picky.ts", ...space.sources({ items: [{ id: "abc", at: 1.7e12 }] })];
  const errorOn = async (workers) =>
    (await space.run([...args, "--workers", workers], { code: 1, says: /no good.*picky.ts:9/s }))
      .stderr.match(/^error: .*/ms)[0];
  assert.equal(await errorOn("2"), await errorOn("1"));
});

Deno.test("workers share a large file through crashes and rescaling, and equal one worker", async () => {
  await using space = new Workspace();
  const { impressions, clicks } = adRecords(80_000);
  const spoiled = impressions.toSpliced(61_000, 0, { impr_id: "x", campaign_id: "y", ts: "soon" });
  const sources = space.sources({ impressions: spoiled, clicks });
  const argsOf = (name, workers) => [
    ...["run", "ctr", ...sources, "--workers", workers, "--state", name, "--http", "off"],
    ...["--sink", `jsonl:${name}.jsonl`, "--dead-letters", `jsonl:${name}-dead.jsonl`],
    ...["--on-bad-record", "dead-letter", "--checkpoint-every", "20ms"],
  ];
  const one = await space.run(argsOf("one", "1"));
  for (const workers of ["2", "1"]) {
    const before = (await space.rows("many.jsonl")).length;
    const run = space.start(argsOf("many", workers));
    await waitFor("rows", async () => run.exited || (await space.rows("many.jsonl"))[before]);
    await run.stop("SIGKILL");
  }
  const many = await space.run(argsOf("many", "3"));
  assert.deepEqual(accountsIn(many.stderr), accountsIn(one.stderr));
  assertSameRows(await space.rows("many.jsonl"), batchCtr(impressions, clicks));
  assert.deepEqual(await space.rows("many-dead.jsonl"), await space.rows("one-dead.jsonl"));
  assert.ok(Deno.statSync(space.at("impressions.jsonl")).size > 4 * 2 ** 20, "it is striped");
});
