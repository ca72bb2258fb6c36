// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Redis } from "ioredis";
import { openRedisClusterStore } from "../../runtime/cluster/redis/cluster_store.ts";
import { keysOf } from "../../runtime/cluster/redis/keys.ts";
import { scratchTable } from "../postgres/support.ts";
import { makeCertificates } from "../services/certificates.ts";
import { groupLags } from "../services/kafka_tools.ts";
import {
  freePort,
  serviceTest,
  startNats,
  startPostgres,
  startRedis,
  waitFor,
} from "../services/mod.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows, iso } from "../support/rows.ts";
import { adTopics } from "./ad_topics.ts";
import { openFleet } from "./fleet.ts";

serviceTest(
  "state goes from one thread to three, to more nodes than partitions and back, and Kafka shows the lag",
  ["kafka", "nats", "redis"],
  async (services) => {
    await using space = new Workspace();
    const { brokers } = services.kafka;
    await using topics = await adTopics(brokers, 1);
    await using fleet = await openFleet(space, services, [
      ...["run", "ctr", ...topics.flags, "--sink", "csv:csv", "--idle-after", "never"],
      ...["--checkpoint-every", "100ms"],
    ]);
    const { impressions, clicks } = adRecords(8000), PART_MS = 210_000;
    const partOf = (all, part) => all.filter(({ ts }) => Math.floor((ts - T0) / PART_MS) === part);
    const send = (part) =>
      topics.send({ impressions: partOf(impressions, part), clicks: partOf(clicks, part) });

    for (const [part, workers] of ["1", "3"].entries()) {
      await send(part);
      const run = space.start([...fleet.alone, "--workers", workers]);
      await waitFor(
        "the windows of this part",
        async () => run.exited || (await space.rows("csv").catch(() => []))[28 * part + 23],
      );
      assert.equal((await run.stop()).code, 0, run.stderr);
    }

    for (const workers of ["1", "2", "1"]) fleet.start(["--workers", workers]);
    assert.equal((await fleet.settled()).status.workers.length, 4);
    await send(2);
    const sent = (all) => all.filter(({ ts }) => ts < T0 + 3 * PART_MS).length;
    await fleet.until("all to be read", async () => {
      const { accounts } = await fleet.ask() ?? {};
      return accounts?.impressions.read === sent(impressions) &&
        accounts.clicks.read === sent(clicks);
    });
    await fleet.drainAll();

    await send(3);
    assert.deepEqual(await groupLags({ "bootstrap.servers": brokers }, `eddy-${fleet.name}`), {
      [`${topics.names.impressions}-0`]: partOf(impressions, 3).length,
      [`${topics.names.clicks}-0`]: partOf(clicks, 3).length,
    });
    await space.run([...fleet.alone, "--until-end"]);
    assertSameRows(await space.rows("csv"), batchCtr(impressions, clicks));
  },
);

/** Keeps each note in an actor, and then gives it as a row. */
const NOTES_JOB = `import { actor, defineJob, field } from "eddy";
  const Note = { id: field.text(), text: field.text(), at: field.time() };
  export default defineJob({
    name: "notes",
    sources: { notes: { fields: Note, time: "at" } },
    delayMs: () => 0,
    flow: ({ notes }) => actor({
      id: "copy", inputs: { note: notes }, key: ["id"], state: { text: field.text() }, output: Note,
      on: { note(self, { text, at }) { self.state.text = text; self.wakeAt(at + 1); } },
      onTimer(self, at) { self.send({ ...self.key, text: self.state.text, at }); self.drop(); },
    }),
  });`;

serviceTest(
  "nodes share files, and pass on messages far over the payload limit",
  ["nats", "redis", "postgres"],
  async (services) => {
    await using space = new Workspace();
    await using postgres = await startPostgres();
    space.write("notes.ts", NOTES_JOB);
    // The long notes are in one file, and some of their shards lie on the other node.
    const notes = Array.from({ length: 600 }, (_, index) => ({
      id: `note-${index}`,
      text: `${index} `.repeat(index < 6 ? 1_500_000 : 1),
      at: T0 + index,
    }));
    for (const part of [0, 1, 2]) {
      space.write(`notes-${part}.jsonl`, notes.slice(200 * part, 200 * part + 200));
    }
    const table = await scratchTable(postgres.url);
    await using fleet = await openFleet(space, services, [
      ...["run", "notes.ts", "--source", "notes=notes-*.jsonl", "--sink", "jsonl:out.jsonl"],
      ...["--sink", `${table.url}&connect_timeout=0`],
    ]);

    // The run cannot begin while a sink is frozen, so no node can finish it alone.
    postgres.signal("SIGSTOP");
    const nodes = [fleet.start(), fleet.start()], redis = new Redis(services.redis.url);
    const beats = new Map<string, Set<string>>();
    await fleet.until("each node to have seen the other", async () => {
      const members = Object.entries(await redis.hgetall(keysOf(fleet.name).members));
      if (members.length < 2) return false;
      return members.map(([id, beat]) => beats.getOrInsert(id, new Set()).add(beat).size)
        .every((count) => count > 2);
    }).finally(() => redis.disconnect());
    postgres.signal("SIGCONT");
    await fleet.finish();

    assert.match(nodes.map(({ stderr }) => stderr).join(), /has 2 workers on 2 nodes/);
    for (const { stderr } of nodes) assert.match(stderr, /Finished.*notes: 600 read/s);
    const expected = notes.map((note) => ({ ...note, at: iso(note.at + 1) }));
    assertSameRows(await space.rows("out.jsonl"), expected);
  },
);

serviceTest(
  "a node with another definition is refused, and a run of another name is left alone",
  ["nats", "redis"],
  async (services) => {
    await using space = new Workspace();
    await using fleet = await openFleet(space, services, ["run", "ctr", "--sink", "csv:first"]);
    const node = fleet.start();
    await fleet.until("rows", async () => (await space.rows("first").catch(() => [])).length);
    await space.run([...fleet.asNode, "--set", "window=1m"], {
      code: 2,
      says: RegExp(`cannot join .*process ${node.pid}.*window is 1m here and 30s there`),
    });

    const records = adRecords(1000), args = ["run", "ctr", ...space.sources(records)];
    await using other = await openFleet(space, services, [...args, "--sink", "csv:second"]);
    await space.run(other.asNode, { says: /1 worker on 1 node/ });
    assertSameRows(await space.rows("second"), batchCtr(records.impressions, records.clicks));
    await fleet.drain(node);
    assert.doesNotMatch(node.stderr, /2 nodes/);
    assert.match(node.stderr, /Open windows stay open/);
  },
);

serviceTest("a node logs in to NATS and Redis over TLS", ["nats", "redis"], async () => {
  await using space = new Workspace();
  const auth = { user: "eddy", password: "nats-s3cret" }, port = freePort();
  await using nats = await startNats({ auth, tls: "mutual" });
  const { caFile, certFile, keyFile } = await makeCertificates(space.at("redis"));
  await using _redis = await startRedis([
    ...["--tls-port", String(port), "--tls-cert-file", certFile, "--tls-key-file", keyFile],
    ...["--tls-auth-clients", "no", "--requirepass", "redis-s3cret"],
  ]);
  const records = adRecords(1000), ofNats = nats.certificates!;
  const args = [
    ...["run", "ctr", ...space.sources(records), "--workers", "2"],
    ...["--nats", nats.url.replace("//", "//eddy@"), "--nats-ca", ofNats.caFile],
    ...["--nats-cert", ofNats.clientCertFile, "--nats-key", ofNats.clientKeyFile],
    ...["--state", `rediss://127.0.0.1:${port}`, "--redis-ca", caFile],
  ];
  space.write("password", "redis-s3cret\n");
  const env = { EDDY_NATS_PASSWORD: auth.password, EDDY_REDIS_PASSWORD_FILE: "password" };
  const refused = await space.run(args, {
    env: { ...env, EDDY_NATS_PASSWORD: "wrong-s3cret" },
    code: 1,
    says: /EDDY_NATS_PASSWORD/,
  });
  const { stderr } = await space.run(args, { env });
  assert.doesNotMatch(refused.stderr + stderr, /s3cret/);
  assertSameRows(
    await space.rows("output/ctr_results"),
    batchCtr(records.impressions, records.clicks),
  );
});

serviceTest("a node waits for those of another protocol version, and then runs", [
  "nats",
  "redis",
], async (services) => {
  await using space = new Workspace();
  const records = adRecords(300);
  const args = ["run", "ctr", ...space.sources(records), "--sink", "csv:csv"];
  await using fleet = await openFleet(space, services, args);
  const options = { runName: fleet.name, signal: new AbortController().signal, notify() {} };
  const earlier = await openRedisClusterStore(services.redis.url, options);
  const definition = { "the protocol's version": "1" };
  const beat = () => earlier.beat({ id: "old", label: "", workers: 1, leaving: false, definition });
  try {
    await beat();
    const node = fleet.start();
    await fleet.until("the notice", async () => {
      assert.equal((await beat()).members.length, 1);
      return /speak protocol version 1, and this one speaks version \d+. It waits/.test(
        node.stderr,
      );
    });
    await earlier.leave("old");
  } finally {
    await earlier.close();
  }
  await fleet.finish();
  assertSameRows(await space.rows("csv"), batchCtr(records.impressions, records.clicks));
});
