// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { serviceTest, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";
import { ordersOf, scratchTopic } from "./support.ts";

const members = ordersOf(0, 30).map(({ user_id, ...order }) => ({
  ...order,
  buyer: { id: user_id, tier: "gold" },
}));
const guests = members.map(({ buyer: _, ...order }) => order);
const oneMember = guests.with(-2, members.at(-2));

const run = (source, path, ...more) => [
  ...["run", "orders", "--sink", "jsonl:-", "--http", "off", "--source", `orders=${source}`],
  ...["--field", `orders.user_id=${path}`, ...more],
];
const SLIP =
  /no record has "buyer\.idd", which is given for user_id\. The nearest path is "buyer\.id"/;
const usersIn = ({ stdout }) => parseLines(stdout).reduce((sum, row) => sum + row.unique_users, 0);

Deno.test("a path that no record of a file or a pipe has is an error, and no row is published", async () => {
  await using space = new Workspace();
  space.write("orders.jsonl", members);
  space.write("orders.csv", 'order_id,created_at,total_amount,buyer\na,2025-06-01,1,"{""id"":3}"');
  const outcomes = [
    await space.run(run("orders.csv", "buyer.idd"), { code: 1, says: SLIP }),
    await space.run(run("orders.jsonl", "buyer.idd"), { code: 1, says: SLIP }),
    await space.run(run("-", "buyer.idd"), { code: 1, says: SLIP, input: members.slice(0, 9) }),
  ];
  assert.deepEqual(outcomes.map(({ stdout }) => stdout), ["", "", ""]);
});

Deno.test("one late record with the path, on any worker, is enough, and so is a parent that is null", async () => {
  await using space = new Workspace();
  space.write("a.jsonl", guests);
  space.write("b.jsonl", oneMember.map((order) => ({ ...order, order_id: `b${order.order_id}` })));
  assert.equal(usersIn(await space.run(run("*.jsonl", "buyer.id", "--workers", "2"))), 1);
  space.write("a.jsonl", guests.with(1, { ...guests[1], buyer: null }));
  await space.run(run("a.jsonl", "buyer.id"), { says: /no record has a value for user_id/ });
});

Deno.test("a key that only skipped records have is not missing", async () => {
  await using space = new Workspace();
  space.write("orders.jsonl", [...members, { kind: "refund" }]);
  const args = run("orders.jsonl", "buyer.id", "--field", "orders.event_type=kind");
  await space.run(args, { says: /other event_type: 1/ });
});

Deno.test("a lookup table refuses a path that no row has, and a change that it cannot apply", async () => {
  await using space = new Workspace();
  const args = [
    ...["run", "revenue", ...space.sources({ events: [] }), "--sink", "jsonl:-"],
    ...["--table", "products=sample", "--table", "users=users.jsonl"],
  ];
  const user = { user_id: "u", profile: { segment: "new" } };
  space.write("users.jsonl", [user]);
  const says = /users: no record has "segments.name".* nearest path is "profile.segment"/;
  await space.run([...args, "--field", "users.segment=segments.name"], { code: 1, says });
  space.write("users.jsonl", ["c", "u"].map((op) => ({ op, after: user })));
  await space.run(args, { code: 1, says: /users.jsonl, line 2: it is a Debezium update/ });
});

serviceTest("a topic's missing path stops a run to its end, and warns an endless one", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topic = await scratchTopic(kafka.brokers);
  const asChange = (op) => (after) => ({ before: null, after, op });
  await topic.send([...oneMember.map(asChange("c")), ...members.slice(0, 3).map(asChange("u"))]);
  await topic.send([members.slice(0, 2).map((order) => ({ ...order, event_type: "other" }))]);

  const good = await space.run(
    run(topic.url, "buyer.id", "--until-end", "--workers", "2", "--name", "good"),
  );
  assert.equal(usersIn(good), 1);
  assert.match(good.stderr, /Debezium update: 3/);
  const bad = await space.run(run(topic.url, "buyer.idd", "--until-end"), { code: 1, says: SLIP });
  assert.equal(bad.stdout, "");

  const endless = space.start(run(topic.url, "buyer.idd"));
  await waitFor("the warning", () => endless.exited || /lack "buyer.idd"/.test(endless.stderr));
  assert.match(endless.stderr, /The run goes on/);
  assert.equal((await endless.stop()).code, 0);
});
