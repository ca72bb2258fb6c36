// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { locate } from "../../runtime/connectors/list.ts";
import { openTable } from "../../runtime/connectors/tables/open_table.ts";
import { deadLetterLine, rawRecordOf } from "../../runtime/engine/dead_letter.ts";
import { field } from "../../runtime/model/schema.ts";
import { layoutOf } from "../formats/support.ts";
import { open, readContent, scratch } from "./support.ts";

const FIELDS = {
  id: field.id(),
  user: field.text(),
  amount: field.decimal(),
  at: field.time(),
};
const HEADER = "id,user,amount,at";
const T = "2025-03-01T10:00:00Z";

async function read(content, fields = FIELDS) {
  const layout = layoutOf(fields);
  return { ...await readContent(content, { layout }), notices: layout.notices };
}
const csv = (...lines) => read([HEADER, ...lines, ""].join("\n"));

function tableAt(where) {
  const layout = { ...layoutOf({ id: field.text(), user: field.text() }), keyField: "id" };
  return openTable(locate("table", where, "--table"), {
    layout,
    refreshEveryMs: Infinity,
    signal: new AbortController().signal,
  });
}

Deno.test("twelve digits are a date and time where they can be, and else milliseconds", async () => {
  const values = [202503011000, 199912312359, 202502301000, 202503012400, 212503011000];
  const times = [Date.UTC(2025, 2, 1, 10), Date.UTC(1999, 11, 31, 23, 59), ...values.slice(2)];
  for (
    const lines of [
      ["at", ...values],
      values.map((at) => JSON.stringify({ at })),
      values.map((at) => JSON.stringify({ at: String(at) })),
    ]
  ) {
    const { rows } = await read(`${lines.join("\n")}\n`, { at: field.time() });
    assert.deepEqual(rows.map(({ at }) => at), times);
  }
  const { rows } = await read(`at,day\n${T},202503011000\n`, {
    at: field.time(),
    day: field.date(),
  });
  assert.equal(rows[0].day, Date.UTC(2025, 2, 1));
});

Deno.test("an id that a spreadsheet rounded is a bad record", async () => {
  const ids = ["1.23457E+15", '"1,23457E+15"', "1E+15", "12E45", "a+15"];
  const { rows, bad } = await csv(...ids.map((id) => `${id},1E+15,1,${T}`));
  assert.deepEqual(rows.map(({ id }) => id), ["12E45", "a+15"]);
  assert.equal(bad.length, 3);
  for (const { error } of bad) assert.match(error, /^id: .* was rounded by a spreadsheet/);
});

Deno.test("rows between stray quotes get one notice, and quoted line breaks none", async () => {
  const stray = [`1,"u,1,${T}`, `2,v,2,${T}`, `4,w",2,${T}`];
  const swallowed = await csv(...stray, ...stray);
  assert.equal(swallowed.rows.length, 2);
  assert.equal(swallowed.notices.length, 1);
  assert.match(swallowed.notices[0], /3 lines that look like rows.*stray/);
  const { rows, notices } = await csv(`1,"Main St, 5\nTown",1,${T}`);
  assert.equal(rows[0].user, "Main St, 5\nTown");
  assert.deepEqual(notices, []);
});

Deno.test("different currencies get one notice, and cents are bad", async () => {
  const amounts = (...texts) => csv(...texts.map((text) => `1,u,${text},${T}`));
  const { rows, bad, notices } = await amounts("$5", "¥500", "5 EUR", "50¢");
  assert.deepEqual(rows.map(({ amount }) => Number(String(amount))), [5, 500, 5]);
  assert.match(bad[0].error, /"50¢" is in cents/);
  assert.equal(notices.length, 1);
  assert.match(notices[0], /different currencies, such as "\$" and "¥"/);
  assert.equal((await amounts("$5", "5 USD", "5 CAD")).notices.length, 1);
  assert.deepEqual((await amounts("$5", "5 USD", "US$5", "5")).notices, []);
  assert.deepEqual((await amounts("5 €", "EUR 5")).notices, []);
});

Deno.test("a two-digit year that is taken to stand last gets one notice", async () => {
  const { rows, notices } = await csv("1,u,1,25/03/01 10:00", "2,u,1,26/03/01 10:00");
  assert.equal(rows[0].at, Date.UTC(2001, 2, 25, 10));
  assert.equal(notices.length, 1);
  assert.match(notices[0], /"25\/03\/01", the last number is read as the year/);
  assert.deepEqual((await csv("1,u,1,25/03/2001 10:00")).notices, []);
});

Deno.test("the dead letter of a CSV record has the header line", async () => {
  using folder = scratch();
  for (
    const [content, header] of [
      ["\ufeffSales\r\nsale_id;at\r\na;soon\r\n", "sale_id;at"],
      ['{"sale_id":"a","at":"soon"}\n', undefined],
    ]
  ) {
    await using source = await open(folder.write("sales", content));
    const rawRecord = rawRecordOf("sales", (await source.next()).origin(0));
    assert.equal(JSON.parse(deadLetterLine("bad", "why", rawRecord)).header, header);
  }
});

Deno.test("a table cannot be a pipe", async () => {
  using folder = scratch();
  const path = `${folder.path}/users`;
  await new Deno.Command("mkfifo", { args: [path] }).output();
  for (const where of [path, "-"]) await assert.rejects(tableAt(where), /table cannot be a pipe/);
});

Deno.test("a leading ~/ is the home folder, for sources and tables", async () => {
  using folder = scratch();
  folder.write("sales.csv", `sale_id,id,user,at\na,1,u,${T}\n`);
  const home = Deno.env.get("HOME");
  Deno.env.set("HOME", folder.path);
  try {
    await using source = await open("~/*.csv");
    assert.equal((await source.drain()).rows[0].sale_id, "a");
    const table = await tableAt("~/sales.csv");
    assert.equal(table.rows.get("1").user, "u");
    await table.close();
  } finally {
    if (home === undefined) Deno.env.delete("HOME");
    else Deno.env.set("HOME", home);
  }
});
