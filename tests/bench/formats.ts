// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
/** `deno task bench:formats`: decodes the same orders as JSON, Avro and Protobuf, on one thread. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import protobuf from "protobufjs";
import { takePendingIds } from "../../runtime/codec/pending_ids.ts";
import { openMessageDecoders } from "../../runtime/connectors/kafka/message_decoder.ts";
import { addBuiltIn } from "../../runtime/formats/protobuf/built_in.ts";
import { field } from "../../runtime/model/schema.ts";
import { BATCH_RECORDS_MAX } from "../../runtime/model/source.ts";
import { inFrame, libraryType, record, shown, unscaled } from "../formats/binary_support.ts";
import { layoutOf } from "../formats/support.ts";
import { fakeRegistry } from "../kafka/fake_registry.ts";

const MESSAGES = 32 * BATCH_RECORDS_MAX;
const ROUNDS = 15;

const FIELDS = {
  order_id: field.id(),
  user_id: field.id().optional(),
  total: field.decimal(),
  kind: field.text().optional(),
  at: field.time(),
};

const AVRO_ORDER = record("Order", {
  order_id: "string",
  user_id: ["null", "string"],
  total: { type: "bytes", logicalType: "decimal", precision: 9, scale: 2 },
  kind: "string",
  status: "string",
  at: { type: "long", logicalType: "timestamp-millis" },
  shop: record("Shop", { id: "long", country: "string" }),
  lines: { type: "array", items: record("Line", { sku: "string", count: "int" }) },
});
const AVRO_CHANGE = record("Change", {
  before: ["null", AVRO_ORDER],
  after: ["null", "Order"],
  source: record("Source", { table: "string", ts_ms: "long" }),
  op: "string",
});
const PROTO = `syntax = "proto3";
  import "google/protobuf/timestamp.proto"; import "confluent/type/decimal.proto";
  message Order {
    string order_id = 1; optional string user_id = 2; confluent.type.Decimal total = 3;
    string kind = 4; string status = 5; google.protobuf.Timestamp at = 6;
    Shop shop = 7; repeated Line lines = 8;
  }
  message Shop { int64 id = 1; string country = 2; }
  message Line { string sku = 1; int32 count = 2; }`;

const orders = Array.from({ length: MESSAGES }, (_, n) => ({
  order_id: `order-${1e7 + n}`,
  user_id: `user-${n * 7919 % 50_000}`,
  total: (n * 31 % 50_000) / 100,
  kind: "order.created",
  status: "pending",
  at: 1_763_981_405_000 + n * 13,
  shop: { id: n % 500, country: "SE" },
  lines: [{ sku: `sku-${n % 900}`, count: 1 }, { sku: `sku-${n % 70}`, count: 2 }],
}));

const { root, imports } = protobuf.parse(PROTO, { keepCase: true });
for (const file of imports) addBuiltIn(root, file);
const [avroOrder, avroChange] = [AVRO_ORDER, AVRO_CHANGE].map((it) => libraryType(it));
const cents = ({ total }) => unscaled(Math.round(total * 100));
const changeOf = (after) => ({
  before: null,
  after,
  source: { table: "orders", ts_ms: after.at },
  op: "c",
});
const ORDER_WRITERS = {
  JSON: (order) => Buffer.from(JSON.stringify(order)),
  Avro: (order) => inFrame(1, avroOrder.toBuffer({ ...order, total: cents(order) })),
  Protobuf(order) {
    const at = { seconds: Math.floor(order.at / 1000), nanos: order.at % 1000 * 1e6 };
    const message = { ...order, at, total: { value: cents(order), scale: 2 } };
    return inFrame(2, [0], root.Order.encode(message).finish());
  },
};
const CHANGE_WRITERS = {
  JSON: (order) => Buffer.from(JSON.stringify(changeOf(order))),
  Avro: (order) => inFrame(3, avroChange.toBuffer(changeOf({ ...order, total: cents(order) }))),
};

await using registry = fakeRegistry({
  1: { schema: JSON.stringify(AVRO_ORDER) },
  2: { schemaType: "PROTOBUF", schema: PROTO },
  3: { schema: JSON.stringify(AVRO_CHANGE) },
});

/** Makes the function that decodes all messages, and gives the last row. */
async function contender(write, columns) {
  const messages = orders.map(write), bytes = new Uint8Array(Buffer.concat(messages));
  const ends = [0];
  for (const { length } of messages) ends.push(ends.at(-1) + length);
  const { decodeMessage } = await openMessageDecoders(
    {
      layout: layoutOf(FIELDS, { columns, defersIds: true }),
      signal: new AbortController().signal,
    },
    { registry: registry.url },
  );
  const metadata = { header: () => null };
  await decodeMessage(bytes, 0, ends[1], metadata, []);
  return () => {
    let rows;
    for (let first = 0; first < MESSAGES; first += BATCH_RECORDS_MAX) {
      rows = [];
      for (let n = first; n < first + BATCH_RECORDS_MAX; n++) {
        decodeMessage(bytes, ends[n], ends[n + 1], metadata, rows);
      }
      takePendingIds();
    }
    return rows.at(-1);
  };
}

const table = {};
for (
  const [title, writers, columns] of [
    ["top-level fields", ORDER_WRITERS, {}],
    ["a path into a record", ORDER_WRITERS, { kind: "shop.country" }],
    ["a path into an array", ORDER_WRITERS, { kind: "lines[1].sku" }],
    ["Debezium's envelope", CHANGE_WRITERS, {}],
  ]
) {
  const runs = [];
  for (const [name, write] of Object.entries(writers)) {
    runs.push({ name, run: await contender(write, columns), timesMs: [] });
  }
  // Ids are pending numbers, or text where a record was not scanned.
  const values = runs.map(({ run }) => shown(run())).map(({ total, kind, at }) => ({
    total,
    kind,
    at,
  }));
  for (const it of values) assert.deepEqual(it, { ...values[0], at: orders.at(-1).at });
  for (let round = 0; round < ROUNDS; round++) {
    for (const { run, timesMs } of runs) {
      const startMs = performance.now();
      run();
      timesMs.push(performance.now() - startMs);
    }
  }
  const rates = runs.map(({ timesMs }) =>
    MESSAGES / timesMs.sort((a, b) => a - b)[ROUNDS >> 1] / 1000
  );
  table[title] = Object.fromEntries(
    runs.map((
      { name },
      at,
    ) => [name, `${rates[at].toFixed(2)} (${(rates[at] / rates[0]).toFixed(2)}×)`]),
  );
}
console.log(`Millions of messages a second, as the median of ${ROUNDS} rounds:`);
console.table(table);
