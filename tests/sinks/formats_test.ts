import assert from "node:assert/strict";
import { partitionFolderName } from "../../runtime/connectors/files/output/partition_name.ts";
import { formatLine, formatValue } from "../../runtime/formats/csv/flink_csv.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { field } from "../../runtime/model/schema.ts";

Deno.test("createRowFormatter writes the schema's fields in order, with times in UTC", () => {
  const format = createRowFormatter({
    'a"b': field.text().optional(),
    at: field.time(),
    share: field.number(),
    seen: field.boolean(),
  });
  assert.equal(
    format({ seen: true, share: 0.5, at: 1763981400000, 'a"b': "x\ny", extra: 1 }),
    '{"a\\"b":"x\\ny","at":"2025-11-24T10:50:00Z","share":0.5,"seen":true}',
  );
  assert.equal(
    format({ 'a"b': null, at: 120, share: NaN, seen: false }),
    '{"a\\"b":null,"at":"1970-01-01T00:00:00.120Z","share":null,"seen":false}',
  );
  assert.match(format({ at: 9e15 }), /"at":"9000000000000000"/);
});

Deno.test("formatValue writes doubles as Java does", () => {
  assert.equal(
    [1, 0, -0, 0.25, 0.001, 1e-4, -1.25e-4, 9999999, 1e7, 12345678.9, 1e21, NaN, -Infinity]
      .map((value) => formatValue("number", value)).join(" "),
    "1.0 0.0 -0.0 0.25 0.001 1.0E-4 -1.25E-4 9999999.0 1.0E7 1.23456789E7 1.0E21 NaN -Infinity",
  );
});

Deno.test("formatValue writes a time with only the decimals that it needs", () => {
  assert.deepEqual(
    [10_000, 100, 120, 123, 1].map((value) => formatValue("time", value).slice(10)),
    [" 00:00:10Z", " 00:00:00.1Z", " 00:00:00.12Z", " 00:00:00.123Z", " 00:00:00.001Z"],
  );
});

Deno.test("formatLine quotes text as Jackson does", () => {
  const line = (text: string | null) =>
    formatLine([{ name: "text", kind: "text", nullable: true }], { text });
  for (const bare of ["a-b_c.d", "a;b", "a|b", "=1", "é", "x".repeat(24), ""]) {
    assert.equal(line(bare), bare);
  }
  for (const quoted of ["a b", "a,b", "a+b", "#a", "a\nb", "a\\b", "it's", "x".repeat(25)]) {
    assert.equal(line(quoted), `"${quoted}"`);
  }
  assert.equal(line('a"b'), '"a""b"');
  assert.equal(line(null), "");
});

Deno.test("partitionFolderName gives the names that Flink 2.2 gave", () => {
  const names = (...values: (string | null)[]) =>
    values.map((value) => partitionFolderName("id", value));
  assert.deepEqual(names(null, ""), ["id=__DEFAULT_PARTITION__", "id=__DEFAULT_PARTITION__"]);
  assert.deepEqual(names("\0\n\x1f\x7f", `"#%'*/:=?[\\]^{}`), [
    "id=%00%0A%1F%7F",
    "id=%22%23%25%27%2A%2F%3A%3D%3F%5B%5C%5D%5E%7B%7D",
  ]);
  for (const kept of [" ", "..", "!$&()+,-.;<>@_`|~", "é日本😀"]) {
    assert.deepEqual(names(kept), [`id=${kept}`]);
  }
});
