// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { testJob } from "eddy/testing";
import ctr from "../../jobs/ctr.ts";
import { openSqliteStore } from "../../runtime/checkpoint/sqlite_store.ts";
import { waitFor } from "../services/mod.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows, parseLines } from "../support/rows.ts";

const records = adRecords(900), expected = batchCtr(records.impressions, records.clicks);

/** Leaves a checkpoint with open windows: half of the impressions come by a pipe, then SIGTERM. */
async function stoppedRun(space) {
  const args = [
    "run",
    "ctr",
    ...space.sources({ clicks: records.clicks }),
    "--source",
    "impressions=-",
    "--state",
    "state",
  ];
  const run = space.start(args);
  await run.feed(records.impressions.slice(0, 600));
  await waitFor(
    "rows",
    async () => run.exited || (await space.rows("output/ctr_results").catch(() => [])).length > 0,
  );
  const { code, stderr } = await run.stop();
  assert.equal(code, 0, stderr);
  const read = Number(/impressions: (\d+) read/.exec(stderr)[1]);
  return { args, rest: records.impressions.slice(read) };
}

async function editStore(space, edit) {
  const store = await openSqliteStore(space.at("state"), {
    runName: "ctr",
    notify() {},
    signal: new AbortController().signal,
  });
  try {
    await edit(store);
  } finally {
    await store.close();
  }
}

Deno.test("SIGTERM leaves windows open, and the next start completes them", async () => {
  await using space = new Workspace();
  const { args, rest } = await stoppedRun(space);
  assert.equal((await space.rows("output/ctr_results")).length, 4);
  await space.run([...args, "--set", "delay=6s", "--set", "window=30000ms"], {
    input: rest,
    says: /Going on/,
  });
  assertSameRows(await space.rows("output/ctr_results"), expected);
});

Deno.test("a checkpoint is refused where its meaning would change", async () => {
  await using space = new Workspace();
  const { args } = await stoppedRun(space);
  await space.run([...args, "--set", "window=1m"], {
    code: 2,
    says: /window=30s, not window=1m.*--start-over/,
  });
  await space.run([...args, "--set", "join=inner"], { code: 2, says: /join=left, not join=inner/ });
  await space.run([...args, "--timezone", "Asia/Tokyo"], {
    code: 2,
    says: /was UTC and is now Asia\/Tokyo/,
  });
  const fromFiles = ["run", "ctr", ...space.sources(records), "--state", "state"];
  await space.run(fromFiles, { code: 2, says: /impressions was standard input and is now files/ });
  await space.run([...fromFiles, "--start-over"], { code: 2, says: /--overwrite/ });
  await space.run([...fromFiles, "--start-over", "--overwrite"]);
  assertSameRows(await space.rows("output/ctr_results"), expected);
});

Deno.test("a damaged checkpoint is refused", async (t) => {
  await using space = new Workspace();
  const { args, rest } = await stoppedRun(space);
  const blobs = new Map();
  await editStore(space, async (store) => {
    for (const name of await store.names()) blobs.set(name, await store.read(name));
  });
  const [shard, other] = [...blobs.keys()].filter((name) => name.startsWith("shard/"));
  const flipped = (name) => blobs.get(name).with(20, blobs.get(name)[20] ^ 1);
  const DAMAGES = {
    "a bit in the manifest": { put: [["manifest", flipped("manifest")]] },
    "a bit in a shard": { put: [[shard, flipped(shard)]] },
    "a shard cut short": { put: [[shard, blobs.get(shard).slice(0, 5)]] },
    "a shard in another's place": { put: [[shard, blobs.get(other)]] },
    "a missing shard": { remove: [shard] },
    "a missing manifest": { remove: ["manifest"] },
  };
  for (const [name, { put = [], remove = [] }] of Object.entries(DAMAGES)) {
    await t.step(name, async () => {
      await editStore(space, (store) => store.commit({ put: new Map(put), remove }));
      await space.run(args, { code: 1, says: /checkpoint in state.* is damaged: its part/ });
      await editStore(space, (store) => store.commit({ put: blobs, remove: [] }));
    });
  }
  await space.run(args, { input: rest });
  assertSameRows(await space.rows("output/ctr_results"), expected);
});

Deno.test("a second process on the same state is refused, and the first goes on", async () => {
  await using space = new Workspace();
  const first = space.start(["run", "ctr", "--sink", "jsonl:-"]);
  await waitFor("rows", () => first.stdout !== "");
  await space.run(["run", "ctr", "--sink", "console"], {
    code: 1,
    says: /in use by another running process/,
  });
  assert.equal((await first.stop("SIGINT")).code, 0);
});

Deno.test("a finished run changes nothing when it is run again", async () => {
  await using space = new Workspace();
  const args = [
    "run",
    "ctr",
    ...space.sources(records),
    "--state",
    "state",
    "--sink",
    "csv:out",
    "--sink",
    "jsonl:-",
  ];
  assertSameRows(parseLines((await space.run(args)).stdout), expected);
  assert.equal((await space.run(args, { says: /finished before/ })).stdout, "");
  assertSameRows(await space.rows("out"), expected);
});

Deno.test("another run's output is refused unless it may be overwritten", async () => {
  await using space = new Workspace();
  const args = ["run", "ctr", ...space.sources(records)];
  await space.run(args);
  await space.run(args, { code: 2, says: /(?=.*--overwrite)(?=.*--sink)/ });
  await space.run([
    ...args,
    "--overwrite",
    "--sink",
    "csv:output/ctr_results",
    "--sink",
    "csv:clicks.jsonl/x",
  ], { code: 1 });
  assertSameRows(await space.rows("output/ctr_results"), expected);
  await space.run([...args, "--overwrite"]);
  assertSameRows(await space.rows("output/ctr_results"), expected);
});

Deno.test("checkpoints hold what changed, and the store stays bounded", () => {
  const driver = testJob(ctr, { params: { window: "10m" }, idleAfter: "0s" }), sizes = [];
  for (let minute = 0; minute < 60; minute++) {
    const shown = Array.from(
      { length: 4000 },
      (_, at) => ({
        impr_id: `${minute}-${at}`.padEnd(36, "."),
        ts: T0 + minute * 60_000 + at * 15,
      }),
    );
    driver.send("impressions", shown);
    sizes.push(driver.checkpoint());
  }
  const peakOf = (part) => Math.max(...part.map(({ storedBytes }) => storedBytes));
  assert.ok(peakOf(sizes.slice(40)) < 1.3 * peakOf(sizes.slice(0, 30)));
  assert.ok(
    sizes.filter(({ writtenBytes, storedBytes }) => writtenBytes < storedBytes / 3).length > 25,
  );
});
