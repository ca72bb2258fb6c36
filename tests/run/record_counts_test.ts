// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";
import { ordersOf } from "./support.ts";

/** Lines of every fate, and how many there are of each. */
function mixedOrders() {
  const lines = [], seen = new Set();
  const fates = { counted: 0, repeat: 0, other: 0, empty: 0, bad: 0 };
  const add = (fate, line) => {
    fates[fate]++;
    lines.push(typeof line === "string" ? line : JSON.stringify(line));
  };
  ordersOf(0, 150).forEach((order, index) => {
    add(seen.has(order.order_id) ? "repeat" : "counted", order);
    seen.add(order.order_id);
    if (index % 41 === 3) add("other", { order_id: order.order_id, event_type: "order.shipped" });
    if (index % 53 === 5) add("empty", "");
    if (index % 211 === 7) add("bad", index % 2 ? '{"order_id":' : { ...order, total_amount: "?" });
  });
  return { text: `${lines.join("\n")}\n`, read: lines.length, fates };
}

Deno.test("the record counts of a run that was killed again and again add up to its input", async () => {
  await using space = new Workspace();
  const { text, read, fates } = mixedOrders();
  space.write("orders.jsonl", text);
  const args = [
    ...["run", "orders", "--source", "orders=orders.jsonl", "--state", "state"],
    ...["--sink", "jsonl:rows.jsonl", "--on-bad-record", "dead-letter"],
    ...["--dead-letters", "jsonl:dead.jsonl"],
  ];
  for (const step of ["checkpoint committed", "snapshot taken", "outbox published"]) {
    const env = { CRASH_AT: step, CRASH_TURN: "2" }, script = "tests/support/crashing_eddy.ts";
    const { signal, stderr } = await space.start(args, { script, env }).ended;
    assert.equal(signal, "SIGKILL", stderr);
  }
  const { stderr } = await space.run([...args, "--workers", "2"], { says: /Going on from/ });

  const report = /orders: \d.*/.exec(stderr.replace(/(?<=\d),(?=\d)/g, ""))[0];
  const figures = [
    ...[/(\d+) read/, /(\d+) counted/, /(\d+) skipped/, /(\d+) sent to the dead-letter queue/],
    ...[/repeat: (\d+)/, /other event_type: (\d+)/, /empty: (\d+)/, /bad: (\d+)/],
  ].map((pattern) => Number(pattern.exec(report)?.[1]));
  const { counted, repeat, other, empty, bad } = fates;
  assert.deepEqual(figures, [
    read,
    counted,
    repeat + other + empty,
    bad,
    repeat,
    other,
    empty,
    bad,
  ]);
  const rows = await space.rows("rows.jsonl");
  assert.equal(rows.reduce((sum, row) => sum + row.total_orders, 0), counted);
  assert.equal(parseLines(Deno.readTextFileSync(space.at("dead.jsonl"))).length, bad);
});
