import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { RECORD_BYTES_MAX } from "../../runtime/formats/values/limits.ts";
import { layoutOf } from "../formats/support.ts";
import { FIELDS, readContent } from "./support.ts";

const ROWS = [
  { sale_id: "Renée", amount: 1250, at: Date.UTC(2025, 3, 3) },
  { sale_id: "b", amount: 0.5, at: Date.UTC(2025, 3, 13) },
];
const CSV = "sale_id,amount,at\nRenée,1250,2025-04-03\nb,0.5,2025-04-13\n";
const LINES = ROWS.map((row) => `${JSON.stringify(row)}\n`).join("");

const SAME_ROWS: Record<string, string | Uint8Array> = {
  "plain CSV": CSV,
  "a mark, CRLF and empty rows": `\ufeff${CSV},,\n"",""\n  \n`.replaceAll("\n", "\r\n"),
  "CR and no last line end": CSV.trim().replaceAll("\n", "\r"),
  "UTF-16 with tabs": Buffer.from(`\ufeff${CSV.replaceAll(",", "\t")}`, "utf16le"),
  "big-endian UTF-16 with no mark": Buffer.from(CSV, "utf16le").swap16(),
  "Windows-1252": Buffer.from(CSV, "latin1"),
  "pipes and padded quotes": CSV.replace(/[^,\n]+/g, ' "$&" ').replaceAll(",", "|"),
  "a title, a hint and a loose header":
    "sep=;\nSales, April\n\n;AT ;Sale-ID;Amount;\n0;2025-04-03;Renée;1250;\n1;2025-04-13;b;0.5;\n",
  "conventions that only the last row shows":
    "sale_id;amount;at\nRenée;1.250;03/04/2025\nb;0,5;13/04/2025\n",
  "a repeated header": CSV.replace("\nb", "\nsale_id,amount,at\nb"),
  "JSON Lines": LINES,
  "JSON Lines with loose keys": LINES.replaceAll("sale_id", "saleId"),
  "a JSON array": JSON.stringify(ROWS),
  "an indented JSON array": JSON.stringify(ROWS, null, 2),
  "indented JSON objects": ROWS.map((row) => JSON.stringify(row, null, 2)).join("\n"),
  "gzip of two members": Buffer.concat([gzipSync(LINES.slice(0, 9)), gzipSync(LINES.slice(9))]),
  "gzip of UTF-16": gzipSync(Buffer.from(`\ufeff${CSV}`, "utf16le")),
};

for (const [name, content] of Object.entries(SAME_ROWS)) {
  Deno.test(`openFileSource reads ${name}`, async () => {
    assert.deepEqual(await readContent(content, { failOnBadRecord: true }), {
      rows: ROWS,
      bad: [],
    });
  });
}

Deno.test("openFileSource finds no records in an empty file of any format", async () => {
  for (const content of ["", "\ufeff\n \n", "[]", "sale_id,at", gzipSync("")]) {
    assert.deepEqual(await readContent(content), { rows: [], bad: [] });
  }
});

Deno.test("openFileSource gives the line and bytes of each bad record, and goes on", async () => {
  const csv = await readContent(
    'Title\r\nsale_id,at\r\n"a\r\n""b""",1\r\n\r\nc,soon\r\n"d,2\r\ne,3\r\nf,4,5\r\n"NULL",6\r\nNULL,7',
  );
  assert.deepEqual(csv.rows.map((row) => row.sale_id), ['a\r\n"b"', "e", "NULL"]);
  assert.deepEqual(
    csv.bad.map(({ line, raw }) => [line, raw]),
    [[6, "c,soon"], [7, '"d,2'], [9, "f,4,5"], [11, "NULL,7"]],
  );
  const json = await readContent('[\n{"sale_id":"]",\n"at":1},\n\n{"at":2}, 7\n]');
  assert.deepEqual(json.bad.map(({ line, raw }) => [line, raw]), [[5, '{"at":2}'], [5, "7"]]);
  assert.deepEqual((await readContent(`oops\n${LINES}`)).bad.map(({ line }) => line), [1]);
});

Deno.test("openFileSource stops at the first bad record when told to fail", async () => {
  await assert.rejects(
    readContent(`${LINES}{"at":1}\n{"sale_id":"s"}\n`, { failOnBadRecord: true }),
    { name: "RunError", message: /sales, line 3: sale_id.*--on-bad-record/ },
  );
});

Deno.test("openFileSource does not guess where a column leaves doubt", async () => {
  const errors = async (content: string | Uint8Array) =>
    (await readContent(content)).bad.map(({ error }) => error).join();
  assert.match(await errors("sale_id,at\na,03/04/2025"), /--date-order/);
  assert.match(
    await errors("sale_id,at\na,13/04/2025\nb,03/04/2025\nc,04/13/2025"),
    /--date-order/,
  );
  assert.match(await errors("sale_id;amount;at\na;1.250;0"), /--decimal-mark/);
  assert.match(await errors('sale_id,amount,at\na,"1,250",0'), /--decimal-mark/);
  assert.equal((await readContent("sale_id,amount,at\na,1.250,0")).rows[0].amount, 1.25);
  const mixed = Buffer.concat([Buffer.from(CSV), Buffer.from("é,1,2", "latin1")]);
  assert.match(await errors(mixed), /--encoding/);

  const cyrillic = Buffer.from("sale_id,at\n\xcc\xe8\xf0\xe0,1", "latin1");
  assert.match(await errors(cyrillic), /--encoding/);
  const layout = layoutOf(FIELDS, { encoding: "windows-1251" });
  assert.equal((await readContent(cyrillic, { layout })).rows[0].sale_id, "Мира");
});

Deno.test("openFileSource does not fail on a date that only the wrong order makes bad", async () => {
  const layout = layoutOf(FIELDS, { timezone: "America/New_York" });
  const content = "sale_id,at\na,09/03/2025 02:30\nb,09/13/2025 02:30";
  const { rows } = await readContent(content, { layout, failOnBadRecord: true });
  assert.equal(rows[0].at, Date.UTC(2025, 8, 3, 6, 30));
});

Deno.test("openFileSource names a missing column, those found, and the flag", async () => {
  const content = "Sales\nNummer;amount;at\na;1;2\n";
  await assert.rejects(readContent(content), {
    name: "RunError",
    message: /no column for sale_id.*"Nummer", "amount", "at".*--field sales\.sale_id=COLUMN/,
  });
  const layout = layoutOf(FIELDS, { columns: { sale_id: "nummer" } });
  assert.equal((await readContent(content, { layout })).rows[0].sale_id, "a");
  await assert.rejects(readContent("sale_id,at,at\n"), /several columns for at/);
});

Deno.test("openFileSource tells of an absent optional field only if a column is unused", async () => {
  const notices = async (content: string) => {
    const layout = layoutOf(FIELDS);
    await readContent(content, { layout });
    return layout.notices.join();
  };
  assert.equal(await notices("sale_id,amount,at\na,,1\n"), "");
  assert.match(await notices("sale_id,at\na,1\n"), /no column for amount, so it counts as empty/);
  assert.match(await notices("sale_id,total,at\na,1,1\n"), /amount.*"total".*--field/);
  assert.match(await notices('{"sale_id":1,"total":1,"at":1}\n'), /amount.*"total".*--field/);
});

Deno.test("openFileSource refuses files that are cut short or not text", async () => {
  await assert.rejects(readContent(gzipSync(LINES).subarray(0, -12)), /damaged or cut short/);
  await assert.rejects(readContent(JSON.stringify(ROWS).slice(0, -1)), /cut short/);
  await assert.rejects(readContent(`// Sales\n${JSON.stringify(ROWS)}`), /text above the JSON/);
  await assert.rejects(readContent("PAR1\0\0"), /Parquet/);
});

Deno.test("openFileSource gives an oversized line as a bad record and reads the next", async () => {
  const huge = "x".repeat(RECORD_BYTES_MAX + 100);
  for (
    const content of [`${LINES}${huge}\r\n${LINES}?`, gzipSync(`${CSV}"${huge}\nb,1,2\nb,1,2\n?`)]
  ) {
    const { rows, bad } = await readContent(content);
    assert.equal(rows.length, 4);
    assert.match(bad[0].error, /16 MiB/);
    assert.equal(bad[1].line, bad[0].line + 3);
  }
  await assert.rejects(readContent(`[{"x":"${huge}"}]`), /16 MiB/);
});
