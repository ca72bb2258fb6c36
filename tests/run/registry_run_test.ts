// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { inFrame, libraryType, record } from "../formats/binary_support.ts";
import { fakeRegistry } from "../kafka/fake_registry.ts";
import { newTopic } from "../kafka/harness.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";

const T0 = Date.parse("2025-11-24T10:50:00Z");
const FIRST = record("Order", { order_id: "long", total_amount: "int", created_at: "long" });
const SECOND = { ...FIRST, fields: FIRST.fields.toReversed() };

serviceTest(
  "a run that is stopped or killed while its registry is down loses no message",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using topic = await newTopic(kafka.brokers);
    await using registry = fakeRegistry({
      1: { schema: JSON.stringify(FIRST) },
      2: { schema: JSON.stringify(SECOND) },
    });
    const types = [FIRST, SECOND].map((schema) => libraryType(schema));
    await topic.send(Array.from({ length: 2400 }, (_, n) => {
      const order = { order_id: n, total_amount: 2, created_at: T0 + n * 250 };
      return inFrame(n < 1900 ? 1 : 2, types[n < 1900 ? 0 : 1].toBuffer(order));
    }));
    const args = [
      ...["run", "orders", "--source", `orders=kafka://${kafka.brokers}/${topic.name}`],
      ...["--registry", registry.url, "--sink", "jsonl:out.jsonl", "--http", "off"],
      ...["--checkpoint-every", "50ms", "--idle-after", "100ms"],
    ];
    const env = { EDDY_REGISTRY_TOKEN_FILE: "token" };
    space.write("token", "open-sesame\n");
    registry.intercept = ({ url }) =>
      url.endsWith("/2") ? new Response("", { status: 502 }) : undefined;

    for (const [signal, code] of [["SIGTERM", 0], ["SIGKILL", 137]]) {
      const run = space.start(args, { env });
      await waitFor("a notice", () => run.exited || /is down \(status 502\)/.test(run.stderr));
      await waitFor("rows", async () => run.exited || (await space.rows("out.jsonl")).length > 0);
      assert.equal((await run.stop(signal)).code, code, run.stderr);
    }
    registry.intercept = () => undefined;
    await space.run([...args, "--until-end"], { env, says: /2,400 read, 2,400 counted/ });
    const rows = await space.rows("out.jsonl");
    assert.deepEqual(rows.map((row) => row.total_revenue), Array(10).fill(480));
    assert.ok(registry.requests.every(([, , login]) => login === "Bearer open-sesame"));
  },
);
