import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { createFileLoader } from "../../runtime/connectors/files/table_loader.ts";
import { MissingKeys } from "../../runtime/connectors/tables/missing_keys.ts";
import { locate } from "../../runtime/connectors/list.ts";
import { openTable } from "../../runtime/connectors/tables/open_table.ts";
import { field } from "../../runtime/model/schema.ts";
import type { TableLayout } from "../../runtime/model/table.ts";
import { layoutOf } from "../formats/support.ts";
import { scratchTable } from "../postgres/support.ts";
import { serviceTest, startPostgres, waitFor } from "../services/mod.ts";
import { scratch } from "../sources/support.ts";

const FIELDS = {
  product_id: field.text(),
  category: field.text().optional(),
  price: field.decimal().optional(),
};
const HEADER = "product_id,category,price\n";

function optionsOf(refreshEveryMs = Infinity, changes: Partial<TableLayout> = {}) {
  const layout = { ...layoutOf(FIELDS), source: "products", keyField: "product_id", ...changes };
  return { layout, refreshEveryMs, signal: new AbortController().signal };
}

async function open(where: string, refreshEveryMs?: number, changes?: Partial<TableLayout>) {
  const options = optionsOf(refreshEveryMs, changes);
  const table = await openTable(locate("table", where, "--table"), options);
  const { notices } = options.layout;
  return {
    notices,
    nextNotice: () => waitFor("a notice", () => notices.shift()),
    noteMissing: (key: string) => table.noteMissing(key),
    line: (key: string) => Object.values(table.rows.get(key) ?? {}).map(String).join(),
    [Symbol.asyncDispose]: () => table.close(),
  };
}

Deno.test("openTable reads a folder of untidy files, where a key's last row stands", async () => {
  using folder = scratch();
  folder.write("a.csv", "Export\nSKU;Category;Price\n1;Bücher;1.234\n2;old;2,50 €\n");
  folder.write("b.jsonl.gz", gzipSync(`{"SKU":2,"category":"new"}`));
  await using table = await open(folder.path, Infinity, { columns: { product_id: "SKU" } });
  assert.deepEqual(["1", "2", "3"].map(table.line), ["1,Bücher,1234", "2,new,null", ""]);
  assert.match(table.notices.join(), /several rows for one product_id, such as "2"/);
});

Deno.test("openTable names the table and the cause when the first load fails", async () => {
  using folder = scratch();
  for (
    const [where, message] of [
      [`${folder.path}/none.csv`, /^Cannot load table products\. There is no file/],
      [folder.write("a.csv", `${HEADER}1,a,1\n2,b,much\n`), /a\.csv, line 3: price: "much"/],
      [folder.write("b.csv", "sku,price\n1,2\n"), /--field products\.product_id=COLUMN/],
      ["mysql://u:secret@localhost/db", /not "mysql:\/\/…"\.$/],
    ] as const
  ) await assert.rejects(open(where), { message });
  const stopped = { ...optionsOf(), signal: AbortSignal.abort(new Error("stop")) };
  await assert.rejects(
    openTable(locate("table", folder.write("c.csv", HEADER), "--table"), stopped),
    { message: "stop" },
  );
});

Deno.test("openTable keeps the last good rows through a spoilt file, and says so", async () => {
  using folder = scratch();
  const good = (price: number) => `${HEADER}1,toys,${price}\n2,b,2\n3,c,3\n`;
  const path = folder.write("products.csv", good(0));
  await using table = await open(path, 5);
  const spoilers: [() => unknown, RegExp][] = [
    [() => folder.write("products.csv", `${HEADER}1,a,9\n,b,2\n`), /line 3: product_id/],
    [() => folder.write("products.csv", `${HEADER}1,to`), /cut off/],
    [() => folder.write("products.csv", ""), /no rows now/],
    [() => Deno.removeSync(path), /no file/],
  ];
  for (const [round, [spoil, cause]] of spoilers.entries()) {
    spoil();
    assert.match(await table.nextNotice(), cause);
    assert.equal(table.line("1"), `1,toys,${round}`);
    folder.write("products.csv", good(round + 1));
    assert.equal(await table.nextNotice(), "Table products is up to date again.");
    assert.equal(table.line("1"), `1,toys,${round + 1}`);
  }
});

Deno.test("createFileLoader does not read an unchanged file again", async () => {
  using folder = scratch();
  const load = createFileLoader(folder.write("a.csv", `${HEADER}1,a,1\n`), optionsOf(1));
  assert.equal((await load())?.size, 1);
  assert.equal(await load(), undefined);
});

serviceTest(
  "openTable reads loosely named Postgres columns",
  ["postgres"],
  async ({ postgres }) => {
    const source = await scratchTable(
      postgres.url,
      `"Product ID" FLOAT, cost NUMERIC(20, 3), photo BYTEA, since TIMESTAMPTZ, sold BOOL`,
    );
    await source.run(`INSERT INTO $T SELECT n, n / 1000.0 FROM generate_series(1, 4000) n;
    INSERT INTO $T VALUES (1e15, 1234567890123456.789, '', '1970-01-01 00:00:01.5Z', true)`);
    const fields = {
      ...FIELDS,
      since: field.time().optional(),
      sold: field.boolean().default(false),
    };
    await using table = await open(source.url, Infinity, { fields, columns: { price: "cost" } });
    assert.deepEqual(["1234", "1000000000000000"].map(table.line), [
      "1234,null,1.234,null,false",
      "1000000000000000,null,1234567890123456.789,1500,true",
    ]);
    assert.match(table.notices.join(), /no column for category/);
    await assert.rejects(open(`${source.url}2`), /There is no Postgres table/);
    await assert.rejects(open(source.url, Infinity, { columns: { price: "x" } }), /no column for/);
  },
);

serviceTest("openTable follows Postgres, and outlasts its failures", ["postgres"], async () => {
  await using server = await startPostgres();
  const source = await scratchTable(server.url, "product_id INT, category CHAR(8), price TEXT");
  const insert = () => source.run("INSERT INTO $T VALUES (1, 'toys', '5')");
  const setPrice = (price: string) => () => source.run(`UPDATE $T SET price = '${price}'`);
  await insert();
  await using table = await open(source.url, 20);
  for (
    const [spoil, cause, fix] of [
      [() => server.stop(), /Cannot (connect|read)/, () => server.start()],
      [() => source.run("DELETE FROM $T"), /no rows now/, insert],
      [setPrice("much"), /with product_id "1": price/, setPrice("6")],
    ] as const
  ) {
    await spoil();
    assert.match(await table.nextNotice(), cause);
    assert.equal(table.line("1"), "1,toys,5");
    await fix();
    assert.match(await table.nextNotice(), /up to date again/);
  }
  assert.equal(table.line("1"), "1,toys,6");
});

serviceTest(
  "openTable asks Postgres again for missing keys",
  ["postgres"],
  async ({ postgres }) => {
    const uuid = crypto.randomUUID(), strays = ["it's", "a\0b", '"{}\\', "9".repeat(30), "1.5"];
    const keys = {
      INT: "7",
      NUMERIC: "7",
      FLOAT: "7",
      "CHAR(8)": "o'clock",
      TEXT: "ü,{",
      UUID: uuid,
    };
    await Promise.all(
      Object.entries(keys).map(async ([type, key]) => {
        const source = await scratchTable(postgres.url, `product_id ${type}, category TEXT`);
        await using table = await open(source.url, 3_600_000);
        const insert = (key: string) =>
          source.run(`INSERT INTO $T VALUES ('${key.replace("'", "''")}', 'toys')`);
        const early = type === "UUID" ? crypto.randomUUID() : "8";
        await insert(early);
        for (const missing of [early, key, ...strays]) table.noteMissing(missing);
        await waitFor(`the first ${type} row`, () => table.line(early));
        // This row comes only after its key was first asked for.
        await insert(key);
        assert.equal(
          await waitFor(`the next ${type} row`, () => table.line(key)),
          `${key},toys,null`,
        );
      }),
    );
  },
);

Deno.test("MissingKeys keeps the latest keys, until they are found or old", () => {
  const missing = new MissingKeys(100), none = new Map();
  for (const key of ["a", "b", "c"]) missing.add(key);
  assert.deepEqual(missing.wanted(new Map([["c", {}]]), 0), ["a", "b"]);
  missing.add("a");
  assert.deepEqual(missing.wanted(none, 50), ["b", "a"]);
  assert.deepEqual(missing.wanted(none, 101), ["a"]);
  for (let key = 0; key < 20_000; key++) {
    missing.add(`k${key}`);
    if (key % 500 === 499) assert.ok(missing.wanted(none, 101).length <= 5000);
  }
  assert.equal(missing.wanted(none, 101).at(-1), "k19999");
});
