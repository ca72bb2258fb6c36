import assert from "node:assert/strict";
import * as fc from "fast-check";
import { NO_ROWS, withTransaction } from "../../runtime/connectors/postgres/own_rows.ts";
import { openPostgresSink } from "../../runtime/connectors/postgres/sink.ts";
import { type SinkOptions, TakeoverPending } from "../../runtime/model/sink.ts";
import { serviceTest } from "../services/mod.ts";
import { publishAll, resumedAt, sinkOptions } from "../sinks/support.ts";
import { NUMBERED, numbered, scratchTable } from "./support.ts";

const APPEND = { runId: "B", ifOccupied: "append" } as const;
const OVERWRITE = { runId: "C", ifOccupied: "overwrite" } as const;
const CANNOT_TELL = /Cannot overwrite.*nothing was deleted.*--append.*--delete-all-output/;

function opener(url: string) {
  return (changes: Partial<SinkOptions> = {}) =>
    openPostgresSink(url, NUMBERED, sinkOptions(changes));
}

function test(name: string, body: (url: string) => Promise<void>): void {
  serviceTest(`openPostgresSink ${name}`, ["postgres"], ({ postgres }) => body(postgres.url));
}

for (const layout of ["", "PARTITION BY HASH (n)"]) {
  test(`overwrites only Eddy's rows, of all its runs ${layout}`, async (url) => {
    const table = await scratchTable(url), open = opener(table.url);
    await table.run(`CREATE SCHEMA ${table.schema}; CREATE TABLE $T (n int) ${layout}`);
    for (const part of layout ? [0, 1] : []) {
      await table.run(
        `CREATE TABLE $T${part} PARTITION OF $T FOR VALUES WITH (MODULUS 2, REMAINDER ${part})`,
      );
    }
    await table.run("INSERT INTO $T VALUES (1)");
    const first = await open();
    await first.publish(numbered(1));
    await table.run("INSERT INTO $T VALUES (10)");
    await first.publish(numbered(2));
    await publishAll(open(APPEND), numbered(1));
    await assert.rejects(first.publish(numbered(3)), /no longer this run's/);
    await first.close();
    await assert.rejects(open(resumedAt(2, { ifOccupied: "append" })), /no longer this run's/);
    await table.run("INSERT INTO $T VALUES (3)");
    await table.run("VACUUM (FULL, FREEZE) $T");
    await assert.rejects(open({ ...OVERWRITE, isTrial: true }), TakeoverPending);
    assert.deepEqual(await table.numbers(), [1, 3, 10, 10, 10, 11, 11, 20, 21]);
    await publishAll(open(OVERWRITE));
    assert.deepEqual(await table.numbers(), [1, 3, 10]);
  });
}

for (
  const [what, change, left] of [
    ["some were deleted", "DELETE FROM $T WHERE n = 10", []],
    ["one was updated", "UPDATE $T SET n = 12 WHERE n = 10", undefined],
    ["one was exchanged", "DELETE FROM $T WHERE n = 10; INSERT INTO $T VALUES (10)", undefined],
    ["the table was rewritten", "ALTER TABLE $T ALTER n TYPE numeric", undefined],
    ["they cascade", "CREATE TABLE $T2 (n int REFERENCES $T ON DELETE CASCADE)", undefined],
  ] as const
) {
  test(`${left ? "overwrites" : "refuses to overwrite"} its rows when ${what}`, async (url) => {
    const table = await scratchTable(url, "n int PRIMARY KEY"), open = opener(table.url);
    await publishAll(open(), numbered(1));
    await table.run(change);
    if (left) await publishAll(open(OVERWRITE));
    else {
      await assert.rejects(open(OVERWRITE), CANNOT_TELL);
      assert.equal((await table.numbers()).length, 2);
      await publishAll(open({ runId: "C", ifOccupied: "deleteAllOutput" }));
    }
    assert.deepEqual(await table.numbers(), []);
  });
}

test("deletes every row under a marker of version 1, unless a later run has added", async (url) => {
  for (const hasAppended of [false, true]) {
    const table = await scratchTable(url), open = opener(table.url);
    await publishAll(open(), numbered(1));
    await table.run(`UPDATE ${table.schema}._eddy_markers SET version = 1, run_id = 'runA';
      INSERT INTO $T VALUES (1)`);
    if (hasAppended) {
      await publishAll(open(APPEND));
      await assert.rejects(open(OVERWRITE), CANNOT_TELL);
    } else await publishAll(open(OVERWRITE));
    assert.deepEqual(await table.numbers(), hasAppended ? [1, 10, 11] : []);
  }
});

test("finds on trial that a foreign key is in the way", async (url) => {
  const table = await scratchTable(url, "n int PRIMARY KEY"), open = opener(table.url);
  await publishAll(open(), numbered(1));
  await table.run(`CREATE TABLE $T2 (n int REFERENCES $T DEFERRABLE INITIALLY DEFERRED);
    INSERT INTO $T2 VALUES (10)`);
  await assert.rejects(open({ ...OVERWRITE, isTrial: true }), /violates foreign key/);
});

test("tells a role with few rights what to ask for, and then works", async (url) => {
  const table = await scratchTable(url, "n int PRIMARY KEY"), role = table.schema;
  await table.run(`CREATE ROLE ${role} LOGIN; GRANT USAGE ON SCHEMA ${role} TO ${role};
    GRANT SELECT, INSERT ON $T TO ${role}`);
  const address = table.url.replace(/\/\/\w+@/, `//${role}@`), open = opener(address);
  await assert.rejects(opener(`${address}2`)(), /does not exist.*CREATE TABLE/);
  const { message } = await open().catch((thrown) => thrown);
  await table.run(/owner run: (.*)/.exec(message)![1]);
  await publishAll(open(), numbered(1));
  await publishAll(opener(`${address}&on_conflict=ignore`)(APPEND), numbered(1), numbered(2));
  await assert.rejects(open({ ...OVERWRITE, isTrial: true }), /permission denied.*Grant/);
  assert.deepEqual(await table.numbers(), [10, 11, 20, 21]);
  await table.run(`GRANT DELETE ON $T TO ${role}`);
  await publishAll(open(OVERWRITE));
  assert.deepEqual(await table.numbers(), []);
});

Deno.test("withTransaction covers each id, and no other while it is exact", async () => {
  const xids = fc.array(fc.nat(3000), { maxLength: 600, size: "max" });
  const property = fc.property(xids, (xids) => {
    const { bounds, isExact } = xids.reduce(withTransaction, NO_ROWS);
    const covers = (xid: number) => bounds.filter((bound) => bound <= xid).length % 2 === 1;
    assert.ok(bounds.length <= 512 && xids.every(covers));
    const width = bounds.reduce((sum, bound, at) => at % 2 ? sum + bound : sum - bound, 0);
    assert.equal(width === new Set(xids).size, isExact);
  });
  await fc.assert(property, { seed: 3, numRuns: 30 });
});
