// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { connectClient } from "../../runtime/cluster/nats/transport.ts";
import { ROWS_A_SECOND_MAX } from "../../runtime/cluster/nats/result_feed.ts";
import { RunError, UsageError } from "../../runtime/util/errors.ts";
import { serviceTest, startNats, waitFor } from "../services/mod.ts";
import { fakeView, openNode } from "./support.ts";

/** Two nodes of the run `ctr.v2` and a client, on a server with a small payload limit. */
async function startRun() {
  const stack = new AsyncDisposableStack();
  const server = stack.use(await startNats({ maxPayload: 2048 }));
  const open = async (nodeId) =>
    stack.use(await openNode(server.url, { runName: "ctr.v2", nodeId }));
  const [a, b] = [await open("a"), await open("b")];
  const client = stack.adopt(
    await connectClient({ servers: server.url }),
    (client) => client.close(),
  );
  return {
    a,
    b,
    client,
    ask: async (name, request = "") =>
      (await client.request(`eddy.ctr~v2.${name}`, request, { timeout: 30_000 })).json(),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

serviceTest("introspection is answered by whichever node coordinates", ["nats"], async () => {
  await using run = await startRun();
  assert.equal((await run.ask("status")).error.code, "no_coordinator");
  for (const node of [run.a, run.b]) {
    node.observer.coordinating(fakeView(node.id));
    await waitFor("an answer", async () => (await run.ask("status")).coordinator === node.id);
    for (let count = 0; count < 10; count++) {
      assert.equal((await run.ask("status")).coordinator, node.id);
    }
    node.observer.coordinating(undefined);
  }
  assert.equal((await run.ask("shards")).error.code, "no_coordinator");
});

serviceTest(
  "introspection adds up lag and actors, and takes the lowest watermark",
  ["nats"],
  async () => {
    await using run = await startRun();
    await run.b.close();
    run.a.observer.coordinating(fakeView("a"));
    const { lag, stages } = await run.ask("watermarks");
    assert.equal(lag, 30);
    assert.deepEqual(stages, [{
      id: "campaign_window",
      actors: 3,
      watermark: "2026-01-01T12:00:01.000Z",
    }]);
  },
);

serviceTest("introspection takes any key, and answers each failure in JSON", ["nats"], async () => {
  await using run = await startRun();
  await run.b.close();
  run.a.observer.coordinating({
    ...fakeView("a"),
    inspect(stage, key) {
      if (stage === "silent") throw new RunError("The workers did not answer.");
      if (stage === "large") return { state: "x".repeat(3000) };
      if (stage === "empty") return undefined;
      if (stage !== "echo") throw new UsageError(`There is no stage ${stage}.`);
      return { key };
    },
  });
  const find = (stage, key = 1) => run.ask("actor", JSON.stringify({ stage, key }));
  assert.deepEqual(await find("echo", "a.b *>\r\n☃"), { key: "a.b *>\r\n☃" });
  assert.deepEqual(await run.ask("actor", '{"stage":"echo","key":12345678901234567891}'), {
    key: "12345678901234567891",
  });
  for (const request of ["", "null", "{", '{"stage":"echo"}', Uint8Array.of(255)]) {
    assert.equal((await run.ask("actor", request)).error.code, "bad_request");
  }
  assert.equal((await find("☃".repeat(670))).error.code, "bad_request");
  assert.equal((await find("empty")).error.code, "not_found");
  assert.equal((await find("silent")).error.code, "failed");
  assert.match((await find("large")).error.message, /3012 bytes.*max_payload is 2048/);
  const { endpoints } = (await run.client.request("$SRV.STATS.eddy.a")).json();
  const { num_requests, num_errors } = endpoints.find(({ name }) => name === "actor");
  assert.deepEqual([num_requests, num_errors], [11, 9]);
});

serviceTest(
  "introspection caps the rows that it publishes, and counts the rest",
  ["nats"],
  async () => {
    await using run = await startRun();
    const [results, skipped] = ["results", "skipped"].map((name) => {
      const texts = [];
      run.client.subscribe(`eddy.ctr~v2.${name}`, {
        callback: (_, message) => texts.push(message.string()),
      });
      return texts;
    });
    await run.client.flush();
    const rows = Array.from(
      { length: 50_000 },
      (_, at) => ({ at, text: at === 1 ? "x".repeat(3000) : "x" }),
    );
    run.a.observer.published(rows);
    const { rows: left } = JSON.parse(await waitFor("a count", () => skipped[0]));
    assert.equal(results[0], '{"at":"1970-01-01T00:00:00Z","text":"x"}');
    assert.deepEqual([results.length, results.length + left], [ROWS_A_SECOND_MAX - 1, rows.length]);
  },
);
