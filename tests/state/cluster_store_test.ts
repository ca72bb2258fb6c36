// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Redis } from "ioredis";
import "../../runtime/cli/flag_names.ts";
import { DefinitionMismatch, Superseded } from "../../runtime/cluster/cluster_store.ts";
import { keysOf } from "../../runtime/cluster/redis/keys.ts";
import { openRedisClusterStore } from "../../runtime/cluster/redis/cluster_store.ts";
import { openRedisStore } from "../../runtime/cluster/redis/state_store.ts";
import { makeCertificates } from "../services/certificates.ts";
import { freePort, serviceTest, startRedis, waitFor } from "../services/mod.ts";

const member = (id, more = {}) => ({
  id,
  label: `host-${id}`,
  workers: 1,
  leaving: false,
  definition: { job: "ctr", code: "1" },
  ...more,
});
const putting = (name, byte) => ({ put: new Map([[name, Uint8Array.of(byte)]]), remove: [] });
const assignmentOf = (generation) => ({
  generation,
  coordinator: "a",
  slots: [],
  shardOwners: [0],
  partitionOwners: [[]],
});
const idsIn = (view) => view.members.map(({ id }) => id);

/** One run on a server. Disposing it closes all that it opened. */
function runOn(url) {
  const opened = new AsyncDisposableStack();
  const notices = [];
  const options = {
    runName: crypto.randomUUID(),
    signal: new AbortController().signal,
    notify: (message) => void notices.push(message),
  };
  const opener = (open) => async (more = {}, where = url) =>
    opened.adopt(await open(where, { ...options, ...more }), (held) => held.close());
  const run = {
    notices,
    keys: keysOf(options.runName),
    clusterStore: opener(openRedisClusterStore),
    store: opener(openRedisStore),
    async admin(...command) {
      const client = new Redis(url);
      return await client.call(...command).finally(() => client.disconnect());
    },
    /** A cluster store whose node "a" has begun a generation. */
    async leader(where = url) {
      const clusterStore = await run.clusterStore({}, where);
      await clusterStore.beat(member("a"));
      return Object.assign(clusterStore, { generation: await clusterStore.beginGeneration("a") });
    },
    /** Makes the records look as if no node had beaten for a minute. */
    async age() {
      const { members, cluster, lease } = run.keys;
      for (const text of await run.admin("HVALS", members)) {
        const record = JSON.parse(text);
        record.deadlineMs -= 60_000;
        await run.admin("HSET", members, record.id, JSON.stringify(record));
      }
      await run.admin("HINCRBY", cluster, "beatAtMs", -60_000);
      await run.admin("DEL", lease);
    },
    [Symbol.asyncDispose]: () => opened.disposeAsync(),
  };
  return run;
}

/** Passes bytes on, and hands the next request that matches a pattern to the test instead. */
async function startProxy(url) {
  let trap;
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(url).port), "127.0.0.1");
    let trapped = false;
    upstream.on("data", (bytes) => trapped || client.write(bytes));
    for (const socket of [client, upstream]) socket.on("error", () => {});
    client.on("close", () => trapped || upstream.end());
    client.on("data", (bytes) => {
      if (trapped) return;
      if (!trap?.pattern.test(bytes.toString())) return void upstream.write(bytes);
      trapped = true;
      trap.resolve({ cut: () => client.destroy(), pass: () => once(upstream.end(bytes), "close") });
      trap = undefined;
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    hold: (pattern) => new Promise((resolve) => trap = { pattern, resolve }),
    [Symbol.dispose]: () => void server.close(),
  };
}

function clusterStoreTest(behaviour, body) {
  serviceTest(`openRedisClusterStore ${behaviour}`, ["redis"], async ({ redis }) => {
    await using run = runOn(redis.url);
    await body(run, redis.url);
  });
}

clusterStoreTest("lists members as they joined, and passes the lease on", async (run) => {
  const clusterStore = await run.clusterStore();
  assert.deepEqual(await clusterStore.beat(member("z", { leaving: true })), {
    members: [member("z", { leaving: true })],
    leader: undefined,
    generation: 0,
    assignment: undefined,
  });
  await clusterStore.beat(member("a"));
  const view = await clusterStore.beat(member("m", { definition: { code: "1", job: "ctr" } }));
  assert.deepEqual([idsIn(view), view.leader], [["z", "a", "m"], "a"]);
  await assert.rejects(
    clusterStore.beat(member("x", { definition: { job: "other" } })),
    (error) =>
      error instanceof DefinitionMismatch && view.members.some(({ id }) => id === error.other.id),
  );
  assert.equal((await clusterStore.beat(member("a", { leaving: true }))).leader, "a");
  await assert.rejects(clusterStore.beginGeneration("m"), Superseded);
  await clusterStore.leave("a");
  const later = await clusterStore.beat(member("m"));
  assert.deepEqual([idsIn(later), later.leader], [["z", "m"], "m"]);
});

clusterStoreTest("drops a silent leader, and fences its generation", async (run) => {
  const stale = await run.leader();
  await stale.announce(assignmentOf(1));
  const heir = await run.clusterStore();
  await waitFor("the lease", async () => (await heir.beat(member("b"))).leader === "b");
  assert.equal(await heir.beginGeneration("b"), 2);
  await assert.rejects(stale.commit(1, putting("x", 1)), Superseded);
  await assert.rejects(stale.announce(assignmentOf(1)), Superseded);
  await assert.rejects(stale.beginGeneration("a"), Superseded);
  assert.deepEqual(await stale.beat(member("a")), {
    members: [member("b"), member("a")],
    leader: "b",
    generation: 2,
    assignment: assignmentOf(1),
  });
  await stale.commit(2, putting("y", 1));
  assert.deepEqual(await heir.names(), ["y"]);
});

clusterStoreTest(
  "spares members once after a silence of all, but not for a newcomer",
  async (run) => {
    const clusterStore = await run.leader();
    await clusterStore.beat(member("b"));
    await run.age();
    const view = await clusterStore.beat(member("b"));
    assert.deepEqual([idsIn(view), view.leader], [["a", "b"], "a"]);
    await run.age();
    assert.deepEqual(idsIn(await clusterStore.beat(member("b"))), ["b"]);
    await run.age();
    assert.deepEqual(idsIn(await clusterStore.beat(member("c", { definition: {} }))), ["c"]);
  },
);

clusterStoreTest("lets nodes commit at once", async (run) => {
  const nodes = [await run.leader(), await run.clusterStore(), await run.clusterStore()];
  await Promise.all(nodes.map(async (node, index) => {
    for (let round = 1; round <= 20; round++) await node.commit(1, putting(`n${index}`, round));
  }));
  for (const name of ["n0", "n1", "n2"]) {
    assert.deepEqual(await nodes[0].read(name), Uint8Array.of(20));
  }
  assert.equal(await run.admin("HGET", run.keys.receipts, "total"), "60");
});

clusterStoreTest("takes turns with a single process, and each refuses the other", async (run) => {
  const store = await run.store();
  await store.commit(putting("x", 1));
  await assert.rejects(run.clusterStore(), /another running process .* in no cluster/);
  await run.admin("DEL", run.keys.lease);
  const clusterStore = await run.leader();
  await assert.rejects(store.commit(putting("x", 9)), /taken over/);
  assert.deepEqual(await clusterStore.read("x"), Uint8Array.of(1));
  await clusterStore.commit(clusterStore.generation, putting("x", 2));

  let refusal;
  run.store().catch((error) => refusal = error);
  await waitFor("a refusal", async () => await clusterStore.beat(member("a")) && refusal);
  assert.match(refusal.message, /running cluster \(host-a\). Join it with --nats/);

  await clusterStore.leave("a");
  assert.equal(await run.admin("EXISTS", run.keys.lease), 0);
  const heir = await run.store();
  await assert.rejects(clusterStore.commit(clusterStore.generation, putting("x", 9)), Superseded);
  await assert.rejects(clusterStore.beat(member("a")), /another running process/);
  assert.deepEqual(await heir.read("x"), Uint8Array.of(2));
});

clusterStoreTest("acts once when a reply is lost or a request comes late", async (run, url) => {
  using proxy = await startProxy(url);
  const clusterStore = await run.leader(proxy.url);
  async function losingReply(pattern, call) {
    const [held, result] = [proxy.hold(pattern), call()];
    await (await held).pass();
    (await held).cut();
    return result;
  }
  assert.equal(await losingReply(/\beval\b/i, () => clusterStore.beginGeneration("a")), 2);
  await losingReply(/\bexec\b/i, () => clusterStore.commit(2, putting("x", 1)));

  const [late, committing] = [proxy.hold(/\bexec\b/i), clusterStore.commit(2, putting("x", 2))];
  const { cut, pass } = await late;
  assert.equal((await clusterStore.beat(member("a"))).leader, "a");
  cut();
  await committing;
  await clusterStore.commit(2, putting("x", 3));
  await pass();
  assert.deepEqual(await clusterStore.read("x"), Uint8Array.of(3));
  assert.equal(await run.admin("HGET", run.keys.receipts, "total"), "3");
});

clusterStoreTest("replaces a socket that has gone silent", async (run, url) => {
  using proxy = await startProxy(url);
  const clusterStore = await run.leader(proxy.url);
  const held = proxy.hold(/\beval\b/i);
  assert.equal((await clusterStore.beat(member("a"))).leader, "a");
  await (await held).pass();
});

clusterStoreTest("refuses records of another version", async (run) => {
  await run.admin("HSET", run.keys.cluster, "version", "2");
  await assert.rejects(run.clusterStore(), /have version 2, and this Eddy knows version 1/);
});

clusterStoreTest("outlasts a restart of the server", async () => {
  await using server = await startRedis();
  await using run = runOn(server.url);
  const clusterStore = await run.leader();
  await server.stop("SIGKILL");
  const calls = Promise.all([
    clusterStore.beat(member("a")),
    clusterStore.commit(1, putting("x", 1)),
  ]);
  await waitFor("a notice", () => run.notices[0]);
  await server.start();
  assert.equal((await calls)[0].generation, 1);
  assert.deepEqual(await clusterStore.names(), ["x"]);
  assert.match(run.notices.join("\n"), /^Waiting for Redis.*\n.*is back.$/);
});

clusterStoreTest("stops when the server has lost generations or commits", async () => {
  await using server = await startRedis(["--appendonly", "no"]);
  await using run = runOn(server.url);
  const [leader, follower] = [await run.leader(), await run.clusterStore()];
  assert.match(run.notices[0], /appendonly off/);
  await run.admin("SAVE");
  await follower.commit(1, putting("x", 1));
  await leader.beginGeneration("a");
  await server.restart("SIGKILL");
  await assert.rejects(leader.beginGeneration("a"), /lost writes.*generation 1 of 2/);
  await assert.rejects(follower.beat(member("b")), /lost writes.*0 of 1 commits/);
  await (await run.leader()).commit(2, putting("y", 1));
  await assert.rejects(leader.commit(2, putting("x", 2)), /lost writes.*generation 2 twice/);
  await assert.rejects(follower.read("x"), /lost writes.*this node's last commit/);
});

clusterStoreTest("and openRedisStore use TLS and a password that is not in the URL", async () => {
  const folder = await Deno.makeTempDir();
  using cleanup = new DisposableStack();
  cleanup.defer(() => Deno.removeSync(folder, { recursive: true }));
  const { caFile, certFile, keyFile, clientCertFile, clientKeyFile } = await makeCertificates(
    folder,
  );
  const serve = (port, cert, key) =>
    startRedis([
      ...["--tls-port", String(port), "--tls-cert-file", cert, "--tls-key-file", key],
      ...["--tls-auth-clients", "no", "--requirepass", "s3cret"],
    ]);
  const [port, misnamedPort] = [freePort(), freePort()];
  await using server = await serve(port, certFile, keyFile);
  await using _misnamed = await serve(misnamedPort, clientCertFile, clientKeyFile);
  await using run = runOn(`rediss://127.0.0.1:${port}`);
  const good = { caFile, password: "s3cret" };
  for (const open of [run.clusterStore, run.store]) {
    for (
      const [reason, options, url] of [
        [/certificate.*--redis-ca/, { password: "s3cret" }],
        [/certificate.*host name/, good, `rediss://127.0.0.1:${misnamedPort}`],
        [/WRONGPASS.*EDDY_REDIS_PASSWORD/, { caFile, password: "s3cret-wrong" }],
        [/holds no PEM certificate/, { caFile: keyFile }],
        [/Begin --state with rediss:/, good, server.url],
      ]
    ) {
      const error = await open(options, url).then(() => assert.fail(reason), (thrown) => thrown);
      assert.match(error.message, reason);
      assert.doesNotMatch(Deno.inspect(error), /s3cret/);
    }
  }
  const store = await run.store(good);
  await store.commit(putting("x", 1));
  await store.close();
  const clusterStore = await run.clusterStore(good, `rediss://localhost:${port}`);
  assert.deepEqual(await clusterStore.read("x"), Uint8Array.of(1));
});
