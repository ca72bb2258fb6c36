import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import * as fc from "fast-check";
import { Redis } from "ioredis";
import { keysOf } from "../../runtime/cluster/redis/keys.ts";
import { openRedisStore } from "../../runtime/cluster/redis/state_store.ts";
import { openSqliteStore } from "../../runtime/checkpoint/sqlite_store.ts";
import type { StateStore, StoreChanges } from "../../runtime/checkpoint/store.ts";
import { freePort, serviceTest, startRedis, waitFor } from "../services/mod.ts";
import { scratch, spawnProgram } from "../sinks/support.ts";

function storeOptions(
  runName: string = crypto.randomUUID(),
  signal = new AbortController().signal,
) {
  const notices: string[] = [];
  return { runName, signal, notices, notify: (message: string) => void notices.push(message) };
}

async function open(where: string, options = storeOptions()) {
  const store = await (where.startsWith("redis:") ? openRedisStore : openSqliteStore)(
    where,
    options,
  );
  return Object.assign(store, { [Symbol.asyncDispose]: () => store.close() });
}

function putting(blobs: Record<string, string>): StoreChanges {
  const encoder = new TextEncoder();
  const put = new Map(Object.entries(blobs).map(([name, text]) => [name, encoder.encode(text)]));
  return { put, remove: [] };
}

async function textsIn(store: StateStore): Promise<Record<string, string>> {
  const texts: Record<string, string> = {};
  for (const name of await store.names()) {
    texts[name] = new TextDecoder().decode(await store.read(name));
  }
  return texts;
}

/** Another process that holds a store, once it has made its first commit. */
async function startHolder(where: string, runName: string) {
  const child = spawnProgram(new URL("./store_holder.ts", import.meta.url), where, runName);
  const input = child.stdin.getWriter();
  const replies = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  const holder = {
    process: child,
    requestCommits: (count: number) => input.write(new Uint8Array(count).fill(10)),
    lastReply: async () => (await replies.read()).value?.trim().split("\n").at(-1),
    async [Symbol.asyncDispose]() {
      await Promise.allSettled([input.close(), replies.cancel(), child.stderr.cancel()]);
      await child[Symbol.asyncDispose]();
    },
  };
  await holder.requestCommits(1);
  assert.equal(await holder.lastReply(), "1");
  return holder;
}

function adminOf(url: string) {
  const client = new Redis(url, { protocol: 2 });
  return Object.assign(client, { [Symbol.dispose]: () => client.disconnect() });
}

function testBothStores(behaviour: string, body: (where: string) => Promise<void>): void {
  Deno.test(`openSqliteStore ${behaviour}`, async () => {
    using folder = scratch();
    await body(join(folder.path, "state"));
  });
  serviceTest(`openRedisStore ${behaviour}`, ["redis"], ({ redis }) => body(redis.url));
}

testBothStores("holds what a map would, across reopening", async (where) => {
  const blobName = fc.constantFrom("head", "shard/1", "é *", "", "__proto__", "7");
  const bytes = fc.uint8Array().map((array) => array.subarray(1));
  const commit = fc.uniqueArray(fc.tuple(blobName, fc.option(bytes)), { selector: ([n]) => n });
  const property = fc.asyncProperty(fc.array(commit), async (commits) => {
    const options = storeOptions();
    const model = new Map<string, Uint8Array>();
    {
      await using store = await open(where, options);
      for (const changes of commits) {
        const put = new Map(changes.flatMap(([name, blob]) => blob ? [[name, blob]] : []));
        const remove = changes.filter(([, blob]) => !blob).map(([name]) => name);
        await store.commit({ put, remove });
        for (const [name, blob] of put) model.set(name, blob);
        for (const name of remove) model.delete(name);
      }
    }
    await using store = await open(where, options);
    assert.deepEqual((await store.names()).sort(), [...model.keys()].sort());
    for (const [name, blob] of model) assert.deepEqual(await store.read(name), blob);
    assert.equal(await store.read("absent"), undefined);
  });
  await fc.assert(property, { seed: 11, numRuns: 20 });
});

testBothStores("keeps runs of any names apart", async (where) => {
  const suffix = crypto.randomUUID();
  const names = ["a", "A", "../a", ".._a", "a}:head", "*", "%002a", "\0", "\ud800", "\ud801"]
    .concat("x".repeat(300), "x".repeat(301)).map((name) => name + suffix);
  await using stack = new AsyncDisposableStack();
  const stores: StateStore[] = [];
  for (const name of names) stores.push(stack.use(await open(where, storeOptions(name))));
  for (const [index, store] of stores.entries()) await store.commit(putting({ [index]: "mine" }));
  for (const [index, store] of stores.entries()) {
    assert.deepEqual(await textsIn(store), { [index]: "mine" });
  }
});

testBothStores("refuses a second process, but not one after kill -9", async (where) => {
  const options = storeOptions();
  await using holder = await startHolder(where, options.runName);
  await assert.rejects(open(where, options), {
    name: "RunError",
    message: /in use by another running process.*--name/,
  });

  await holder.requestCommits(1000);
  const acknowledged = Number(await holder.lastReply());
  holder.process.kill("SIGKILL");
  await holder.process.status;
  const restart = storeOptions(options.runName);
  await using store = await open(where, restart);
  const counts = new Set<number>();
  for (const name of ["a", "b", "c"]) {
    for (const count of new Uint32Array((await store.read(name))!.buffer)) counts.add(count);
  }
  assert.equal(counts.size, 1, "a commit was torn");
  assert.ok([...counts][0] >= acknowledged);
  assert.deepEqual(restart.notices, []);
});

testBothStores("gives up on Ctrl-C", async (where) => {
  const reason = new Error("stopped");
  await assert.rejects(open(where, storeOptions("run", AbortSignal.abort(reason))), reason);
});

Deno.test("openSqliteStore keeps its file in proportion to its blobs", async () => {
  using folder = scratch();
  await using store = await open(folder.path);
  const blob = new Uint8Array(4 << 20);
  const fileMebibytes = () => Deno.statSync(store.place).size >> 20;
  for (let round = 0; round < 10; round++) {
    const put = new Map([["same", blob], [`new-${round}`, blob]]);
    await store.commit({ put, remove: [`new-${round - 1}`] });
  }
  assert.ok(fileMebibytes() <= 17, `${fileMebibytes()} MiB`);
  await store.commit({ put: new Map([["large", new Uint8Array(120 << 20)]]), remove: [] });
  await store.commit({ put: new Map(), remove: await store.names() });
  // Up to 64 MiB stay free, since giving back what the next checkpoint needs again is slow.
  assert.ok(fileMebibytes() <= 65, `${fileMebibytes()} MiB`);
});

Deno.test("openSqliteStore refuses a damaged or newer file and an unwritable path", async () => {
  using folder = scratch();
  const options = storeOptions("ctr");
  const path = join(folder.path, "ctr.sqlite");
  {
    await using store = await open(folder.path, options);
    await store.commit(putting({ blob: "x".repeat(500_000) }));
  }
  const sound = await Deno.readFile(path);
  for (const bytes of [sound.slice(0, 200_000), sound.slice().fill(7, 40_000), sound.slice(9)]) {
    await Deno.writeFile(path, bytes);
    await assert.rejects(open(folder.path, options), { name: "RunError", message: /is damaged/ });
  }
  await Deno.writeFile(path, sound);
  const database = new DatabaseSync(path);
  database.exec("PRAGMA user_version = 2");
  database.close();
  await assert.rejects(open(folder.path, options), /format version 2/);
  await assert.rejects(open(path, options), { name: "RunError", message: /Cannot keep.*--state/ });
});

serviceTest(
  "openRedisStore waits out a frozen holder, then fences it",
  ["redis"],
  async ({ redis }) => {
    const options = storeOptions();
    await using holder = await startHolder(redis.url, options.runName);
    using admin = adminOf(redis.url);
    holder.process.kill("SIGSTOP");
    using cleanup = new DisposableStack();
    cleanup.defer(() => holder.process.kill("SIGCONT"));

    const stopping = new AbortController();
    const stopped = open(redis.url, storeOptions(options.runName, stopping.signal));
    const opening = open(redis.url, options);
    assert.match(await waitFor("a notice", () => options.notices[0]), /silent. Waiting up to 15 s/);
    stopping.abort(new Error("stopped"));
    await assert.rejects(stopped, /stopped/);
    await admin.pexpire(keysOf(options.runName).lease, 1);
    await using store = await opening;
    await store.commit(putting({ a: "new", b: "new", c: "new" }));

    cleanup.dispose();
    await holder.requestCommits(1);
    assert.match(await holder.lastReply() ?? "", /Another process has taken over/);
    assert.deepEqual(await textsIn(store), { a: "new", b: "new", c: "new" });
  },
);

serviceTest(
  "openRedisStore renews a lease that ran out unclaimed",
  ["redis"],
  async ({ redis }) => {
    const options = storeOptions();
    await using store = await open(redis.url, options);
    using admin = adminOf(redis.url);
    const { lease } = keysOf(options.runName);
    await admin.del(lease);
    await store.commit(putting({ a: "1" }));
    await waitFor("the lease", () => admin.exists(lease));
    assert.deepEqual(await textsIn(store), { a: "1" });
  },
);

/** Passes bytes to a server, and hands the next `EXEC` to `interfere` instead. */
async function startProxy(url: string) {
  const proxy = {
    url: "",
    interfere: undefined as undefined | ((pass: () => void, cut: () => void) => void),
    [Symbol.dispose]: () => void server.close(),
  };
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(url).port), "127.0.0.1");
    upstream.pipe(client);
    for (const socket of [client, upstream]) socket.on("error", () => client.destroy());
    client.on("close", () => upstream.end());
    client.on("data", (bytes) => {
      const { interfere } = proxy;
      if (!interfere || !/\bexec\b/i.test(bytes.toString())) return void upstream.write(bytes);
      proxy.interfere = undefined;
      interfere(() => upstream.write(bytes), () => client.destroy());
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  proxy.url = `redis://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return proxy;
}

serviceTest(
  "openRedisStore commits once if the request or reply is lost",
  ["redis"],
  async ({ redis }) => {
    using proxy = await startProxy(redis.url);
    using admin = adminOf(redis.url);
    const options = storeOptions();
    await using store = await open(proxy.url, options);
    proxy.interfere = (pass, cut) => (pass(), cut());
    await store.commit(putting({ a: "1" }));
    proxy.interfere = (_pass, cut) => cut();
    await store.commit(putting({ b: "2" }));
    assert.equal(proxy.interfere, undefined);
    assert.deepEqual(await textsIn(store), { a: "1", b: "2" });
    assert.equal(await admin.hget(keysOf(options.runName).receipts, "total"), "2");
  },
);

serviceTest(
  "openRedisStore drops a commit that a takeover overtakes",
  ["redis"],
  async ({ redis }) => {
    using proxy = await startProxy(redis.url);
    using admin = adminOf(redis.url);
    const options = storeOptions();
    await using stale = await open(proxy.url, options);
    const held = new Promise<() => void>((resolve) => proxy.interfere = resolve);
    const committing = stale.commit(putting({ a: "stale" }));
    const pass = await held;
    await admin.del(keysOf(options.runName).lease);
    await using store = await open(redis.url, options);
    pass();
    await assert.rejects(committing, /taken over/);
    assert.deepEqual(await textsIn(store), {});
  },
);

serviceTest("openRedisStore outlasts a restart of the server", ["redis"], async () => {
  await using server = await startRedis();
  const options = storeOptions();
  await using store = await open(server.url, options);
  await store.commit(putting({ a: "1" }));
  await server.stop("SIGKILL");
  const committing = store.commit(putting({ b: "2" }));
  assert.match(await waitFor("a notice", () => options.notices[0]), /Waiting for Redis/);
  await server.start();
  await committing;
  assert.deepEqual(await textsIn(store), { a: "1", b: "2" });
  assert.match(await waitFor("a second notice", () => options.notices[1]), /is back/);
});

serviceTest("openRedisStore stops when the server has lost commits", ["redis"], async () => {
  await using server = await startRedis(["--appendonly", "no"]);
  const options = storeOptions();
  await using rolledBack = await open(server.url, options);
  assert.match(options.notices[0], /appendonly off/);
  await rolledBack.commit(putting({ a: "1" }));
  {
    using admin = adminOf(server.url);
    await admin.save();
  }
  await rolledBack.commit(putting({ a: "2" }));
  await using vanished = await open(server.url);
  await vanished.commit(putting({ a: "1" }));
  await server.restart("SIGKILL");
  await assert.rejects(rolledBack.commit(putting({ a: "3" })), /lost writes.* 1 of 2 commits/);
  await assert.rejects(vanished.read("a"), /lost writes.*generation 0 of 1/);
});

serviceTest("openRedisStore checks the server's settings and memory", ["redis"], async () => {
  await using server = await startRedis(["--appendfsync", "everysec"]);
  using admin = adminOf(server.url);
  await admin.config("SET", "maxmemory-policy", "allkeys-lru");
  const options = storeOptions();
  await using store = await open(server.url, options);
  assert.match(options.notices[0], /appendfsync everysec/);
  await admin.config("SET", "maxmemory", "8mb");
  await assert.rejects(open(server.url), /allkeys-lru.*noeviction/);

  await admin.config("SET", "maxmemory-policy", "noeviction");
  const large = "x".repeat(5_000_000);
  await assert.rejects(store.commit(putting({ a: "1", b: large, c: large })), /more memory/);
  assert.deepEqual(await store.names(), []);
});

serviceTest(
  "openRedisStore works where CONFIG, CLIENT and INFO are forbidden",
  ["redis"],
  async () => {
    await using server = await startRedis(
      ["CONFIG", "CLIENT", "INFO"].flatMap((command) => ["--rename-command", command, ""]),
    );
    const options = storeOptions();
    await using store = await open(server.url, options);
    await store.commit(putting({ a: "1" }));
    assert.match(options.notices[0], /does not tell its appendfsync/);
    await assert.rejects(open(server.url, options), /in use by another running process/);
  },
);

serviceTest(
  "openRedisStore fails at once on a bad address, and tells no secret",
  ["redis"],
  async () => {
    await using server = await startRedis(["--requirepass", "s3cret/right"]);
    const host = new URL(server.url).host;
    for (
      const [url, reason] of [
        [`redis://:s3cret-wrong@${host}`, /WRONGPASS.*password in --state/],
        [`redis://${host}`, /NOAUTH/],
        [`redis://:s3cret%2Fright@${host}/99`, /DB index is out of range/],
        [`redis://:s3cret/right@${host}`, /not a Redis URL/],
        [`redis://:s3cret@127.0.0.1:${freePort()}`, /Cannot reach Redis.*ECONNREFUSED/],
      ] as const
    ) {
      const error = await open(url).then(() => assert.fail(url), (thrown: Error) => thrown);
      assert.match(error.message, reason);
      assert.doesNotMatch(Deno.inspect(error), /s3cret/);
    }
    await using store = await open(`redis://default:s3cret%2Fright@${host}/2`, storeOptions("ctr"));
    assert.equal(store.place, `redis://${host}/2 (run "ctr")`);
  },
);

serviceTest("openRedisStore commits more than the server takes at once", ["redis"], async () => {
  const limits = ["--proto-max-bulk-len", "32mb", "--client-query-buffer-limit", "80mb"];
  await using server = await startRedis([...limits, "--appendonly", "no"]);
  using admin = adminOf(server.url);
  const options = storeOptions(), pattern = crypto.getRandomValues(new Uint8Array(65_521));
  const blobOf = (bytes: number) => new Uint8Array(Buffer.alloc(bytes, pattern));
  const put = new Map([
    ["huge", blobOf((70 << 20) + 1)],
    ...["a", "b", "c", "d"].map((name) => [name, blobOf(24 << 20)] as const),
    ["last", blobOf(5)],
  ]);
  {
    await using store = await open(server.url, options);
    await store.commit({ put, remove: [] });
  }
  await using store = await open(server.url, options);
  assert.deepEqual((await store.names()).sort(), [...put.keys()].sort());
  for (const [name, bytes] of put) {
    assert.equal(Buffer.compare((await store.read(name))!, bytes), 0);
  }
  const pieceKeys = () => admin.keys("*}:*:*");
  assert.deepEqual(await Promise.all((await pieceKeys()).map((key) => admin.ttl(key))), [
    -1,
    -1,
    -1,
  ]);

  await store.commit({ ...putting({ c: "small", d: "" }), remove: ["huge", "a", "b", "last"] });
  assert.deepEqual(await textsIn(store), { c: "small", d: "" });
  assert.deepEqual(await pieceKeys(), []);

  await admin.config("SET", "maxmemory", "40mb");
  await assert.rejects(store.commit({ put, remove: ["c"] }), /Give Redis more memory/);
  assert.deepEqual(await textsIn(store), { c: "small", d: "" });
  assert.deepEqual(await pieceKeys(), []);
});
