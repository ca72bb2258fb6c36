// Has the release d5021fa crash halfway, in each store and at several steps, and records all that
// it stored: record_release.ts FOLDER_OF_ITS_CHECKOUT
import assert from "node:assert/strict";
import { resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { startKafka, startNats, startPostgres, startRedis, waitFor } from "../../services/mod.ts";
import { Workspace } from "../../support/eddy.ts";
import { placesOf } from "./places.ts";
import { INPUTS } from "./runs.ts";

/** The outbox is then in no sink, in some of them, and in all. */
const STEPS = ["checkpoint committed", "after commit", "outbox dropped"];
const RELEASE = resolve(Deno.args[0]);
const script = new URL("./crashing_release.ts", import.meta.url).pathname;

await using kafka = await startKafka();
await using postgres = await startPostgres();
await using redis = await startRedis();
await using nats = await startNats();

async function record(store, step) {
  await using space = new Workspace();
  const places = await placesOf(space, { kafka, postgres, redis }, store);
  const args = ["run", "-A", "--config", `${RELEASE}/deno.json`, script, "run", "ctr"];
  args.push(...INPUTS.ctr(space), ...places.flags, "--checkpoint-every", "1h");
  const start = (...more) => space.startDeno([...args, ...more], { RELEASE, CRASH_AT: step });
  const nodes = store === "cluster" ? [1, 2].map(() => start("--nats", nats.url)) : [start()];
  if (store === "cluster") {
    await waitFor("both nodes", () => nodes.some(({ stderr }) => stderr.includes("on 2 nodes")));
  }
  space.write("go", "");
  const { signal, stderr } = await Promise.race(nodes.map(({ ended }) => ended));
  assert.equal(signal, "SIGKILL", stderr);
  await Promise.all(nodes.map((node) => node.stop("SIGKILL")));
  return { store, step, ...await places.save() };
}

const runs = [];
for (const store of ["sqlite", "redis", "cluster"]) {
  for (const step of STEPS) runs.push(await record(store, step));
}
await Deno.writeFile(new URL("d5021fa.json.gz", import.meta.url), gzipSync(JSON.stringify(runs)));
