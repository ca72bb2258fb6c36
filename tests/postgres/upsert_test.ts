import assert from "node:assert/strict";
import { openPostgresSink } from "../../runtime/connectors/postgres/sink.ts";
import { field, type Row } from "../../runtime/model/schema.ts";
import type { SinkOptions } from "../../runtime/model/sink.ts";
import { serviceTest } from "../services/mod.ts";
import { outbox, publishAll, sinkOptions } from "../sinks/support.ts";
import { scratchTable } from "./support.ts";

const LAYOUT = {
  fields: { shop_id: field.text().optional(), day: field.integer(), total: field.integer() },
};
const COLUMNS = "shop_id text, day int, total int";
const sale = (shop_id: string | null, day: number, total: number): Row => ({ shop_id, day, total });

function test(name: string, body: (url: string) => Promise<void>): void {
  serviceTest(`on_conflict ${name}`, ["postgres"], ({ postgres }) => body(postgres.url));
}

function write(address: string, changes: Partial<SinkOptions>, ...batches: Row[][]) {
  const outboxes = batches.map((rows, index) => outbox(index + 1, rows));
  return publishAll(openPostgresSink(address, LAYOUT, sinkOptions(changes)), ...outboxes);
}

async function rowsOf(table: { run(sql: string): Promise<string[][]> }, columns = "*") {
  return (await table.run(`SELECT ${columns} FROM $T`)).map(String).sort();
}

for (const [rule, totals] of [["update", [3, 5, 6]], ["ignore", [0, 2, 6]]] as const) {
  for (const isPartitioned of [false, true]) {
    test(`${rule} goes by a composite key${isPartitioned ? ", in partitions" : ""}`, async (url) => {
      const table = await scratchTable(url), address = `${table.url}&on_conflict=${rule}`;
      await table.run(`CREATE SCHEMA ${table.schema};
        CREATE TABLE $T (id bigint GENERATED ALWAYS AS IDENTITY, "Total" int, note text DEFAULT 'new',
          "DAY" int, twice int GENERATED ALWAYS AS ("Total" * 2) STORED, "shopId" varchar(9),
          ${isPartitioned ? "" : "PRIMARY KEY (id),"} UNIQUE ("DAY", "shopId") INCLUDE (note))
        ${
        isPartitioned ? `PARTITION BY LIST ("DAY"); CREATE TABLE $T1 PARTITION OF $T DEFAULT` : ""
      };
        INSERT INTO $T ("shopId", "DAY", "Total", note) VALUES ('a', 1, 0, 'kept')`);
      const first = [sale("a", 1, 1), sale("b", 1, 2), sale("a", 1, 3), sale("b", 1, 4)];
      await write(address, {}, first, [sale("b", 1, 5), sale("a", 2, 6)]);
      // A restart publishes its last outbox again, and must not put old values back.
      await write(address, { committedSequence: 2 }, first);
      assert.deepEqual(
        await rowsOf(table, `"Total", twice, note`),
        totals.map((total, at) => `${total},${total * 2},${at === 0 ? "kept" : "new"}`),
      );
      const overwriting = write(address, { runId: "B", ifOccupied: "overwrite" });
      if (rule === "update") await assert.rejects(overwriting, /updated rows .* another program/);
      else assert.deepEqual(await overwriting.then(() => rowsOf(table, "note")), ["kept"]);
    });
  }
}

test("update keeps the last row of a key over many statements, and can be overwritten", async (url) => {
  const table = await scratchTable(url), address = `${table.url}&on_conflict=update&key=day`;
  const rows = Array.from({ length: 12_000 }, (_, n) => sale("a", n % 3, n));
  await write(address, {}, rows, [sale("b", 0, 7)]);
  assert.deepEqual(await rowsOf(table), ["a,1,11998", "a,2,11999", "b,0,7"]);
  await table.run("INSERT INTO $T VALUES ('theirs', 9, 9)");
  await write(address, { runId: "B", ifOccupied: "overwrite" });
  assert.deepEqual(await rowsOf(table), ["theirs,9,9"]);
});

test("update compares keys as the index does", async (url) => {
  const rows = [sale(null, 1, 1), sale(null, 1, 2), sale("a", 1, 3), sale("a ", 1, 4)];
  for (
    const [columns, expected] of [
      [`${COLUMNS}, UNIQUE (shop_id, day)`, ["1", "2", "3", "4"]],
      [`${COLUMNS}, UNIQUE NULLS NOT DISTINCT (shop_id, day)`, ["2", "3", "4"]],
      ["shop_id char(3), day int, total int, UNIQUE (shop_id, day)", ["1", "2", "4"]],
      [`${COLUMNS}, UNIQUE (shop_id, day, total)`, ["1", "2", "3", "4"]],
    ] as const
  ) {
    const table = await scratchTable(url, columns), options = sinkOptions();
    await write(`${table.url}&on_conflict=update`, options, rows);
    assert.deepEqual(await rowsOf(table, "total"), expected);
    assert.equal(/no shop_id clashes/.test(options.notices.join()), !columns.includes("NULLS"));
  }
});

test("is refused at the start where it has no one key", async (url) => {
  for (
    const [columns, parameters, message] of [
      [undefined, "", /does not exist.*&key=/],
      [COLUMNS, "", /no primary key or unique index.*Add a unique index/],
      [`id serial PRIMARY KEY, ${COLUMNS}`, "", /has id, which the job does not write/],
      [`${COLUMNS}, UNIQUE (day) DEFERRABLE`, "", /is deferrable/],
      [`${COLUMNS}, UNIQUE (day), UNIQUE (total)`, "", /several.*&key=day or &key=total/],
      [`${COLUMNS}, UNIQUE (day)`, "&key=total", /index on total .*&key=day/],
    ] as const
  ) {
    const table = await scratchTable(url, columns);
    const writing = write(`${table.url}&on_conflict=update${parameters}`, {});
    await assert.rejects(writing, { name: "UsageError", message });
  }
  await assert.rejects(write(`${url}?table=t&on_conflict=merge`, {}), /update or ignore/);
});

test("drops no row for a clash on another key", async (url) => {
  const table = await scratchTable(url, `${COLUMNS}, PRIMARY KEY (day), UNIQUE (total)`);
  const rows = [sale("a", 1, 5), sale("b", 2, 5)], address = `${table.url}&on_conflict=ignore`;
  await assert.rejects(write(address, {}, rows), /\(total\)=\(5\).*another key than on_conflict/);
  await write(`${address}&key=total`, { committedSequence: 1 }, rows);
  assert.deepEqual(await rowsOf(table), ["a,1,5"]);
});
