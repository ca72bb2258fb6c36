// What nesting and envelopes cost, against flat JSON of the same size: json_paths.ts [RECORDS]
import { takePendingIds } from "../../runtime/codec/pending_ids.ts";
import { openFileSource } from "../../runtime/connectors/files/file_source.ts";
import { createJsonMessageDecoder } from "../../runtime/formats/json/message_decoder.ts";
import { field, type Row } from "../../runtime/model/schema.ts";
import {
  BadRecord,
  type MessageMetadata,
  type RecordLayout,
  SkippedRecord,
} from "../../runtime/model/source.ts";

const COUNT = Number(Deno.args[0] ?? 100_000);
const ROUNDS = 7;
const FIELDS = {
  order_id: field.id(),
  user_id: field.id().optional(),
  total_amount: field.decimal(),
  created_at: field.time(),
};

function orderOf(index: number) {
  return {
    order_id: `order-${1_000_000 + index}`,
    user_id: `user-${10_000 + index % 5000}`,
    customer_tier_name: "gold",
    total_amount: 100.25 + index % 800,
    payment_currency: "EUR",
    device_system: "android",
    device_build: 1000 + index % 7,
    created_at: 1_763_981_405_000 + index,
    origin_name: "web",
  };
}

type Order = ReturnType<typeof orderOf>;

const nested = (order: Order) => ({
  id: order.order_id,
  customer: { id: order.user_id, tier: order.customer_tier_name },
  payments: [{ gross: order.total_amount, currency: order.payment_currency }],
  device: { os: order.device_system, build: order.device_build },
  meta: { times: { created: order.created_at }, via: order.origin_name },
});
const changed = (after: object, op = "c") => (
  { before: null, after, source: { connector: "postgresql", table: "orders" }, op, ts_ms: 1 }
);
const packed = (order: Order) => {
  const cents = order.total_amount * 100;
  return { ...order, total_amount: Uint8Array.of(cents >> 16, cents >> 8, cents).toBase64() };
};
const DECIMAL = { name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" } };
const ROW_SCHEMA = Object.keys(orderOf(0)).map((field) =>
  field === "created_at"
    ? { type: "int64", optional: false, name: "io.debezium.time.Timestamp", version: 1, field }
    : field === "total_amount"
    ? { type: "bytes", ...DECIMAL, field }
    : { type: "string", optional: true, field }
);
const SCHEMA = {
  type: "struct",
  fields: ["before", "after"].map((field) => ({ type: "struct", fields: ROW_SCHEMA, field })),
};

const FORMS: Record<string, { of(order: Order): unknown; columns?: Record<string, string> }> = {
  "flat": { of: (order) => order },
  "nested": {
    of: nested,
    columns: {
      order_id: "id",
      user_id: "customer.id",
      total_amount: "payments[0].gross",
      created_at: "meta.times.created",
    },
  },
  "serialised twice": { of: (order) => JSON.stringify(order) },
  "CloudEvents": {
    of: (data) => ({ specversion: "1.0", id: data.order_id, source: "/shop", type: "order", data }),
  },
  "kcat": {
    of: (order) => ({
      topic: "orders",
      partition: 0,
      offset: order.device_build,
      ts: order.created_at,
      key: null,
      payload: JSON.stringify(order),
    }),
  },
  "Debezium": { of: (order) => changed(order) },
  "Debezium, 3 in 7 updates": { of: (order) => changed(order, order.device_build % 2 ? "u" : "c") },
  "Debezium with schema": { of: (order) => ({ schema: SCHEMA, payload: changed(packed(order)) }) },
};

function countRows(records: readonly (Row | BadRecord)[]): number {
  takePendingIds();
  for (const record of records) {
    if (record instanceof BadRecord && !(record instanceof SkippedRecord)) {
      throw new Error(record.error);
    }
  }
  return records.length;
}

async function readFile(path: string, layout: RecordLayout): Promise<number> {
  const { signal } = new AbortController();
  const options = { layout, cursors: {}, untilEnd: true, failOnBadRecord: true, wake() {}, signal };
  const reader = await openFileSource(path, options), [partition] = reader.partitions;
  let count = 0;
  while (!partition.ended) count += countRows(partition.take()!.records);
  await reader.close();
  return count;
}

function messageReader(bytes: Uint8Array, layout: RecordLayout): () => number {
  const decode = createJsonMessageDecoder(layout), ends: number[] = [];
  for (let at = -1; (at = bytes.indexOf(0x0a, at + 1)) >= 0;) ends.push(at);
  const metadata = { header: () => null } as unknown as MessageMetadata;
  return () => {
    let count = 0;
    for (let index = 0; index < ends.length;) {
      const records: (Row | BadRecord)[] = [];
      for (; index < ends.length && records.length < 1000; index++) {
        decode(bytes, index === 0 ? 0 : ends[index - 1] + 1, ends[index], metadata, records);
      }
      count += countRows(records);
    }
    return count;
  };
}

const folder = Deno.makeTempDirSync({ prefix: "eddy-bench-" });
const forms = Object.entries(FORMS).map(([name, { of, columns = {} }], index) => {
  const count = name.endsWith("schema") ? Math.ceil(COUNT / 2) : COUNT,
    path = `${folder}/${index}.jsonl`;
  const lines = Array.from({ length: count }, (_, at) => `${JSON.stringify(of(orderOf(at)))}\n`);
  const bytes = new TextEncoder().encode(lines.join(""));
  Deno.writeFileSync(path, bytes);
  const layout = {
    ...{ source: "orders", fields: FIELDS, timeField: "created_at", columns },
    ...{ timezone: "UTC", defersIds: true, notify() {} },
  };
  const ways = [() => readFile(path, layout), messageReader(bytes, layout)];
  return { name, count, size: bytes.length / count, ways, bestNs: [Infinity, Infinity] };
});
for (let round = 0; round < ROUNDS; round++) {
  for (const { count, ways, bestNs } of forms) {
    for (const [way, read] of ways.entries()) {
      const startedMs = performance.now();
      if (await read() !== count) throw new Error("Records were lost");
      bestNs[way] = Math.min(bestNs[way], (performance.now() - startedMs) * 1e6 / count);
    }
  }
}
Deno.removeSync(folder, { recursive: true });
console.table(forms.map(({ name, size, bestNs: [file, message] }) => ({
  "form": name,
  "bytes": Math.round(size),
  "file, ns": Math.round(file),
  "file / flat": +(file / forms[0].bestNs[0]).toFixed(2),
  "message, ns": Math.round(message),
  "message / flat": +(message / forms[0].bestNs[1]).toFixed(2),
})));
