// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import protobuf from "protobufjs";
import { EddyError } from "../../runtime/util/errors.ts";
import { field } from "../../runtime/model/schema.ts";
import {
  container,
  containerBlock,
  long,
  record,
  schemaText,
  unscaled,
} from "../formats/binary_support.ts";
import { layoutOf, SEED } from "../formats/support.ts";
import { EDGE_BYTES, edits, mutate } from "../fuzz/mutations.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";
import { FIELDS, open, readContent, scratch } from "./support.ts";

const T0 = Date.parse("2025-11-24T10:50:00Z");
const AT = { type: "long", logicalType: "timestamp-millis" };
const SALE = record("Sale", { sale_id: "string", amount: ["null", "double"], at: AT });
const sales = (count) =>
  Array.from(
    { length: count },
    (_, n) => ({ sale_id: `s${n}`, amount: n % 3 ? n / 4 : null, at: T0 + n }),
  );
const CODECS = ["null", "deflate", "snappy", "zstandard"];

Deno.test("an Avro file gives its rows with each codec and size of block", async () => {
  const rows = sales(9000);
  for (const [at, codec] of CODECS.entries()) {
    const bytes = container(SALE, rows, { codec, blockRows: [1, 700, 9000, 50][at] });
    assert.deepEqual(await readContent(bytes), { rows, bad: [] }, codec);
  }
  assert.deepEqual(await readContent(container(SALE, [])), { rows: [], bad: [] });
});

Deno.test("an Avro file is resumed within a block, and refused once it has changed", async () => {
  using folder = scratch();
  const rows = sales(60_000),
    write = (rows) => folder.write("sales", container(SALE, rows, { blockRows: 333 }));
  const path = write(rows), read = [];
  let cursors = {};
  for (const batches of [1, 30]) {
    await using source = await open(path, { cursors });
    for (let left = batches; left > 0; left--) read.push(...(await source.next()).records);
    cursors = source.cursors();
  }
  await using rest = await open(path, { cursors });
  assert.ok(read.length > 10_000 && read.length < 40_000);
  assert.deepEqual([...read, ...(await rest.drain()).rows], rows);
  write(rows.with(5, { ...rows[5], sale_id: "t5" }));
  await assert.rejects(open(path, { cursors }), /has changed since it was read/);
});

Deno.test("an Avro file that is cut short anywhere but after a block is refused", async () => {
  const bytes = container(SALE, sales(2), { blockRows: 1 });
  const blockEnds = [0, 1].map((count) => container(SALE, sales(count)).length);
  for (let length = 4; length < bytes.length; length += length < blockEnds[0] - 20 ? 23 : 1) {
    if (blockEnds.includes(length)) continue;
    await assert.rejects(
      readContent(bytes.subarray(0, length)),
      /damaged or cut short/,
      `${length}`,
    );
  }
});

Deno.test("a damaged Avro file gives rows or a clear error", async () => {
  const files = CODECS.map((codec) => container(SALE, sales(12), { codec, blockRows: 5 }));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...files), edits(EDGE_BYTES), async (bytes, changes) => {
      await readContent(mutate(bytes, changes)).catch((error) => {
        assert.ok(
          error instanceof EddyError && !(error.cause instanceof TypeError && !error.cause.code),
          error.cause?.stack ?? error.stack,
        );
      });
    }),
    { seed: SEED, numRuns: 300 },
  );
});

Deno.test("an Avro file is refused for a block that unpacks too far, a codec or a column", async () => {
  const zeros = Buffer.alloc(65 << 20);
  for (const codec of CODECS.slice(1)) {
    const bytes = Buffer.concat([container(SALE, [], { codec }), containerBlock(1, zeros, codec)]);
    await assert.rejects(readContent(bytes), /larger than the limit of 64 MiB/, codec);
  }
  const countless = Buffer.concat([container(SALE, []), containerBlock(2 ** 30, Buffer.of(0))]);
  await assert.rejects(readContent(countless), /more rows than bytes/);
  await assert.rejects(
    readContent(container(SALE, [], { codec: "xz" })),
    /"xz".* null, deflate, snappy, zstandard/,
  );
  await assert.rejects(readContent(container("int", [1])), /its values are no records/);
  await assert.rejects(
    readContent(container(record("R", { id: "int", at: AT }), [{ id: 1, at: 1 }])),
    /no column for sale_id/,
  );
  await assert.rejects(
    readContent("sale_id,at\n", { layout: layoutOf(FIELDS, { format: "avro" }) }),
    /is no Avro container/,
  );
});

Deno.test("a bad row of an Avro file is shown as JSON, and folders give columns", async () => {
  using folder = scratch();
  const money = { type: "bytes", logicalType: "decimal", scale: 2 };
  const schema = record("R", { sale_id: "string", big: "long", amount: money, at: AT });
  const good = { sale_id: "a", big: 2n ** 60n, amount: unscaled(1250), at: T0 };
  folder.write("shop=north/part-0.avro", container(schema, [good, { ...good, sale_id: "" }, good]));
  await using source = await open(folder.path, {
    layout: layoutOf({ ...FIELDS, shop: field.text() }),
  });
  const { rows, bad } = await source.drain();
  assert.deepEqual(rows, Array(2).fill({ sale_id: "a", amount: 12.5, at: T0, shop: "north" }));
  assert.deepEqual(bad, [{
    line: 2,
    error: "sale_id: is required, but is missing or empty",
    raw:
      '{"sale_id":"","big":1152921504606846976,"amount":12.50,"at":"2025-11-24T10:50:00Z","shop":"north"}',
  }]);
});

const delimited = (type, rows) =>
  Buffer.concat(rows.map((row) => type.encodeDelimited(row).finish()));

Deno.test("a file of length-delimited Protobuf is read with its schema", async () => {
  const text =
    'syntax = "proto3"; message Sale { string sale_id = 1; optional double amount = 2; int64 at = 3; }';
  const rows = sales(9000),
    bytes = delimited(protobuf.parse(text, { keepCase: true }).root.Sale, rows);
  const layout = layoutOf(FIELDS, { format: "protobuf", schema: schemaText(text) });
  assert.deepEqual(await readContent(bytes, { layout }), { rows, bad: [] });
  await assert.rejects(readContent(bytes.subarray(0, -1), { layout }), /ends within row 9000/);
  await assert.rejects(
    readContent(bytes, { layout: { ...layout, schema: undefined } }),
    /Add --schema sales=FILE.proto/,
  );
});

const JOB = `
import { defineJob, field } from "eddy";
import { map } from "eddy/actors";
export default defineJob({
  name: "priced",
  sources: { sales: { fields: { sku: field.text(), at: field.time() }, time: "at" } },
  tables: { prices: { fields: { sku: field.text(), price: field.decimal() }, key: "sku" } },
  delayMs: () => 0,
  flow: ({ sales }, _, { prices }) => map(sales, {
    id: "priced",
    output: { sku: field.text(), price: field.decimal() },
    to: ({ sku }) => ({ sku, price: prices.get(sku).price }),
  }),
});`;

Deno.test("the command reads Protobuf with an import and an Avro table, on two workers", async () => {
  await using space = new Workspace();
  space.write("priced.ts", JOB);
  space.write("header.csv", "item,at\n");
  Deno.mkdirSync(space.at("protos/shop"), { recursive: true });
  space.write(
    "protos/shop/item.proto",
    'syntax = "proto3"; package shop; message Item { string sku = 1; }',
  );
  space.write(
    "protos/shop/sale.proto",
    `syntax = "proto3"; package shop; import "shop/item.proto"; import "google/protobuf/timestamp.proto";
    message Refund {} message Sale { Item item = 1; google.protobuf.Timestamp at = 2; }`,
  );
  const sale = (sku) => [9, 10, 3, 10, 1, sku.charCodeAt(0), 18, 2, 8, 60];
  Deno.writeFileSync(space.at("sales.bin"), Uint8Array.from([...sale("a"), ...sale("b")]));
  const prices = [{ sku: "a", price: 1.5 }, { sku: "b", price: 19.99 }];
  Deno.writeFileSync(
    space.at("prices.avro"),
    container(record("P", { sku: "string", price: "float" }), prices),
  );
  const run = (flags, options) =>
    space.run([
      ..."run priced.ts --source sales=sales.bin --table prices=prices.avro --sink jsonl:-".split(
        " ",
      ),
      ..."--field sales.sku=item.sku".split(" "),
      ...flags.split(" "),
    ], options);
  const { stdout } = await run("--schema protos/shop/sale.proto#Sale --workers 2");
  assert.deepEqual(parseLines(stdout), prices);
  for (
    const [flags, says] of [
      ["--schema sales=protos/shop/sale.proto", /several messages.*"Refund", "Sale"/],
      ["--schema protos/shop/item.proto --format avro", /is for protobuf, but --format says avro/],
      ["--schema sale=protos/shop/item.proto", /--schema sale: .*Did you mean sales/],
      ["--schema header.csv", /header.csv is for a topic's messages/],
      ["--schema nowhere.avsc", /no such file/],
      ["--format xml", /must be one of json .*avro protobuf/],
    ]
  ) await run(flags, { code: 2, says });
});

Deno.test("a row whose JSON would be huge is a bad record all the same", async () => {
  const flags = { type: "array", items: record("Flag", { ["k".repeat(5000)]: "null" }) };
  const schema = record("Sale", { flags, pad: "string" });
  const row = Buffer.concat([long(150_000), long(0), long(80_000), Buffer.alloc(80_000)]);
  const wide = { ...schema, fields: [...schema.fields, ...SALE.fields] };
  // An empty sale_id, no amount, and a time.
  const block = containerBlock(1, Buffer.concat([row, long(0), long(0), long(T0)]), "null");
  const { rows, bad } = await readContent(Buffer.concat([container(wide, []), block]));
  assert.deepEqual([rows.length, bad.length], [0, 1]);
  assert.match(JSON.stringify(bad[0]), /sale_id: is required/);
});
