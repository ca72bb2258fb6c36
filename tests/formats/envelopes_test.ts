// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { field } from "../../runtime/model/schema.ts";
import { open, readContent, scratch } from "../sources/support.ts";
import { messageReader } from "./json_support.ts";
import { layoutOf, utf8 } from "./support.ts";

const AT = Date.parse("2025-11-24T10:50:05Z");
const FIELDS = { sale_id: field.text(), amount: field.number().optional(), at: field.time() };
const SALE = { sale_id: "s", amount: 2.5, at: AT };

const change = (op, after = SALE, before = null) => (
  { before, after, source: { table: "sales", ts_ms: AT + 1 }, op, ts_ms: AT + 2 }
);
const event = (more) => ({ specversion: "1.0", id: "e1", source: "/till", type: "sold", ...more });
const dumped = (payload, more) => (
  { topic: "t", partition: 3, offset: 41, tstype: "create", ts: AT, key: null, payload, ...more }
);
const struct = (fields, field) => ({ type: "struct", fields, field });
const DECIMAL = "org.apache.kafka.connect.data.Decimal";
const SALE_FIELDS = [{ field: "amount", type: "bytes", name: DECIMAL, parameters: { scale: "2" } }];
const PACKED_SALE = { ...SALE, amount: "APo=" };
const withSchema = (payload) => (
  { schema: struct([struct(SALE_FIELDS, "before"), struct(SALE_FIELDS, "after")]), payload }
);

/** What a field gets from a value with a logical type. `json` is the value's text. */
function logical(name, json, { kind = field.text(), parameters, ...changes } = {}) {
  const schema = JSON.stringify(struct([{ field: "x", type: "int64", name, parameters }]));
  const read = messageReader({ x: kind, at: field.time() }, changes);
  const [record] = read(`{"schema":${schema},"payload":{"at":5,"x":${json}}}`);
  return record.x ?? record;
}

Deno.test("Connect's decimals keep their sign, their scale and every digit", () => {
  const decimal = (json, scale) => logical(DECIMAL, json, { parameters: { scale } });
  assert.equal(decimal('"AeI6"', "2"), "1234.50");
  assert.equal(decimal('"/w=="', "3"), "-0.001");
  assert.equal(decimal('"AIA="', "0"), "128");
  assert.equal(decimal('"DA=="', "-2"), "1200");
  assert.equal(decimal('"AQAAAAAAAAAB"', "4"), "1844674407370955.1617");
  assert.equal(decimal("1844674407370955.1617", "4"), "1844674407370955.1617");
  assert.match(decimal('"*"', "2"), /^x: is a decimal by its schema, but holds no bytes/);
  assert.match(decimal('"AA=="', undefined), /gives no scale/);
  assert.match(decimal('"AQ=="', "-999999999"), /out of range/);
  const variable = "io.debezium.data.VariableScaleDecimal";
  assert.equal(logical(variable, `{"scale":1,"value":"/wY="}`), "-25");
});

Deno.test("logical times are read by their unit, whatever their size", () => {
  const cases = {
    "org.apache.kafka.connect.data.Date": [20416, "2025-11-24"],
    "org.apache.kafka.connect.data.Time": [39005120, "10:50:05.120"],
    "org.apache.kafka.connect.data.Timestamp": [1763981405, "1970-01-21T09:59:41.405Z"],
    "io.debezium.time.Date": [-1, "1969-12-31"],
    "io.debezium.time.MicroTime": [39005000001, "10:50:05.000001"],
    "io.debezium.time.NanoTime": [1, "00:00:00.000000001"],
    "io.debezium.time.Timestamp": [0, "1970-01-01T00:00:00"],
    "io.debezium.time.MicroTimestamp": [-1, "1969-12-31T23:59:59.999999"],
    "io.debezium.time.NanoTimestamp": ["1763981405123456789", "2025-11-24T10:50:05.123456789"],
    "io.debezium.time.ZonedTimestamp": ['"2025-11-24T10:50:05Z"', "2025-11-24T10:50:05Z"],
  };
  for (const [name, [json, text]] of Object.entries(cases)) assert.equal(logical(name, json), text);
  const inParis = { kind: field.time(), timezone: "Europe/Paris" };
  assert.equal(logical("io.debezium.time.MicroTimestamp", `${AT}999`, inParis), AT - 3_600_000);
  assert.equal(logical("org.apache.kafka.connect.data.Timestamp", AT, inParis), AT);
  assert.match(logical("io.debezium.time.MicroTime", 39005000000, inParis), /is not a time/);
  assert.match(logical("io.debezium.time.MicroTimestamp", "9223372036825200000"), /years 1 to/);
});

Deno.test("logical types hold inside arrays and maps, and a broken one that nothing reads is harmless", () => {
  const [amount] = SALE_FIELDS;
  const schema = struct([
    { field: "all", type: "array", items: amount },
    { field: "by", type: "map", keys: { type: "int32" }, values: amount },
    amount,
  ]);
  const fields = { all: field.array(field.number()), one: field.number(), at: field.time() };
  const payload = { all: ["APo="], by: [[7, "AQ=="]], amount: "?", at: AT };
  assert.deepEqual(messageReader(fields, { columns: { one: "by[7]" } })({ schema, payload }), [
    { all: [2.5], one: 0.01, at: AT },
  ]);
});

Deno.test("only Debezium's inserts and snapshots are records, with a schema or without", () => {
  const forms = [
    (op, after) => change(op, after && SALE),
    (op, after) => withSchema(change(op, after && PACKED_SALE)),
    (op, after) => ({ payload: change(op, after && SALE) }),
    (op, after) => change(op, after && JSON.stringify(SALE)),
    (op, after) => event({ iodebeziumop: op, data: withSchema({ after: after && PACKED_SALE }) }),
  ];
  for (const form of forms) {
    const read = messageReader(FIELDS);
    const all = [["u", true], ["r", true], ["c", true], ["d", null], ["t", null]]
      .flatMap(([op, after]) => read(form(op, after)));
    const skipped = ["update", "delete", "truncate"].map((it) => `skipped: Debezium ${it}`);
    assert.deepEqual(all, [skipped[0], SALE, SALE, ...skipped.slice(1)]);
    assert.deepEqual([read("null"), read({ schema: null, payload: null })], [[], []]);
    assert.equal(read.notices.length, 1);
    assert.match(read.notices[0], /Debezium.*updates, deletes and truncates are skipped/);
  }
  assert.match(messageReader(FIELDS)(change("c", null))[0], /insert has no row in "after"/);
});

Deno.test("a path into a change event does not make its updates count, unless the format is json", () => {
  for (const [start, wrap] of [["", (it) => it], ["payload.", (payload) => ({ payload })]]) {
    const columns = { sale_id: `${start}after.sale_id`, amount: `${start}after.amount` };
    Object.assign(columns, { at: `${start}source.ts_ms` });
    const read = messageReader(FIELDS, { columns }), row = { ...SALE, at: AT + 1 };
    assert.deepEqual(read(wrap(change("c"))), [row]);
    assert.deepEqual(read(wrap(change("u"))), ["skipped: Debezium update"]);
    assert.deepEqual(messageReader(FIELDS, { columns, format: "json" })(wrap(change("u"))), [row]);
  }
});

Deno.test("a given format refuses other messages, and tells only of what it skips", () => {
  const read = messageReader(FIELDS, { format: "debezium-json" });
  assert.deepEqual([read(change("c")), read.notices], [[SALE], []]);
  assert.match(read(SALE)[0], /is not in Debezium's change events, as --format says/);
  assert.deepEqual(read({ ...SALE, __op: "c", __deleted: "false" }), [SALE]);
  assert.deepEqual(read({ ...SALE, __op: "u" }), ["skipped: Debezium update"]);
  assert.deepEqual(read({ ...SALE, __deleted: "true" }), ["skipped: Debezium delete"]);
  assert.equal(read.notices.length, 1);
  const untold = messageReader(FIELDS);
  assert.deepEqual(untold({ ...SALE, __op: "u" }), [SALE]);
  assert.match(untold.notices.join(), /counts as one more record.*--format sales=debezium-json/);
});

Deno.test("a decimal in base64 with no schema is a bad record that names the connector's setting", () => {
  const read = messageReader(FIELDS), advice = /^amount: .*decimal\.handling\.mode=string/;
  assert.match(read(change("c", PACKED_SALE))[0], advice);
  assert.match(read({ schema: null, payload: PACKED_SALE })[0], advice);
  assert.match(read(PACKED_SALE)[0], advice);
  assert.match(read(change("c", { ...SALE, amount: "AUD5" }))[0], advice);
  assert.deepEqual(read({ ...SALE, amount: "AUD5" }), [{ ...SALE, amount: 5 }]);
  assert.deepEqual(read(change("c", { ...SALE, amount: "1200" })), [{ ...SALE, amount: 1200 }]);
  assert.deepEqual(read(change("c", { ...SALE, amount: { scale: 2, value: "APo=" } })), [SALE]);
});

Deno.test("without a schema, Debezium's count of days is a date and never milliseconds", () => {
  const day = Date.parse("2025-11-24"), message = change("c", { day: 20416, at: AT });
  assert.equal(messageReader({ day: field.date(), at: field.time() })(message)[0].day, day);
  const [asTime] = messageReader({ day: field.time(), at: field.time() })(message);
  assert.match(asTime, /^day: .*count of days/);
});

Deno.test("a CloudEvent's data is the record: as JSON, in base64, in a batch or under headers", () => {
  const read = messageReader(FIELDS), text = JSON.stringify(SALE);
  assert.deepEqual(read(event({ data: SALE })), [SALE]);
  assert.deepEqual(read(event({ data: text })), [SALE]);
  assert.deepEqual(read(event({ data_base64: btoa(text) })), [SALE]);
  assert.deepEqual(read([event({ data: SALE }), event({ data: [SALE, SALE] })]), [
    SALE,
    SALE,
    SALE,
  ]);
  assert.deepEqual(read(SALE, { ce_specversion: "1.0" }), [SALE]);
  assert.match(read(event({ data_base64: "not base64!" }))[0], /is not base64/);
  assert.match(
    read(event({ data: "<sale/>" }))[0],
    /^in CloudEvents, "<sale\/>" is not valid JSON/,
  );
});

Deno.test("an envelope's own values serve the fields that are given, and no others", () => {
  const time = "2025-11-24T10:50:05Z", data = { amount: 2.5 };
  const fields = { ...FIELDS, source: field.text().optional() };
  const row = { sale_id: "e1", amount: 2.5, at: AT, source: null };
  for (const format of [undefined, "cloudevents"]) {
    const read = messageReader(fields, { columns: { sale_id: "id", at: "time" }, format });
    const headers = { ce_specversion: "1.0", ce_id: "e1", ce_time: time, ce_source: "/till" };
    assert.deepEqual(read(event({ time, data })), [row]);
    assert.deepEqual(read(data, headers), [row]);
    assert.deepEqual(read(event({ time, data: { ...data, id: 9 } })), [{ ...row, sale_id: "9" }]);
    const asDump = dumped(JSON.stringify(data), { headers: Object.entries(headers).flat() });
    assert.deepEqual(read(asDump), [row]);
  }
});

Deno.test("a dump of kcat serves Kafka's own fields, and opens the envelopes in it", () => {
  const columns = { at: "@timestamp", a: "@key.id", b: "@headers.x.y", c: "@topic", d: "@offset" };
  const text = field.text().optional();
  const read = messageReader({ ...FIELDS, a: text, b: text, c: text, d: text }, { columns });
  const key = JSON.stringify({ schema: struct([]), payload: { id: 7 } });
  const sale = { ...PACKED_SALE, at: 5, timestamp: 6, offset: 8 };
  const payload = JSON.stringify(withSchema(change("c", sale)));
  const row = { ...SALE, a: "7", b: "last", c: "t", d: "41" };
  assert.deepEqual(read(dumped(payload, { key, headers: ["x.y", "first", "x.y", "last"] })), [row]);
  const parsed = { key: { id: 7 }, headers: { "x.y": "last" } };
  assert.deepEqual(read(dumped(SALE, parsed)), [row]);
  assert.deepEqual(read(dumped(null)), []);
  assert.match(read(dumped(null, { payload_error: "no schema" }))[0], /no schema/);
  assert.equal(read.notices.length, 1);
});

Deno.test("a record that only looks like an envelope is read as it is", () => {
  const other = { ...SALE, sale_id: "inner" };
  const lookalikes = [
    { payload: other },
    { data: other, type: "x" },
    { after: other },
    change("u", other),
    { schema: struct([]), payload: other },
    event({ data: other }),
    dumped(JSON.stringify(other)),
  ];
  const read = messageReader(FIELDS);
  for (const keys of lookalikes) assert.deepEqual(read({ ...keys, ...SALE }), [SALE]);
  assert.deepEqual(read.notices, []);
  const aboutChanges = messageReader({ op: field.text(), ts_ms: field.time() });
  assert.deepEqual(aboutChanges(change("u")), [{ op: "u", ts_ms: AT + 2 }]);
});

Deno.test("a message may be indented, be serialised twice, hold several records, or have NaN", () => {
  const read = messageReader(FIELDS), text = JSON.stringify(SALE);
  assert.deepEqual(read(JSON.stringify(SALE, null, 2)), [SALE]);
  assert.deepEqual(read(JSON.stringify(text)), [SALE]);
  assert.deepEqual(read(JSON.stringify(JSON.stringify([SALE, text]))), [SALE, SALE]);
  assert.deepEqual(read(`{"x":[NaN,Infinity,-Infinity],${text.slice(1)}`), [SALE]);
  assert.match(read(`{"sale_id":NaN,"at":5}`)[0], /^sale_id: NaN is not a finite number/);
  assert.deepEqual(read("[]"), []);
  for (const bad of ["[1,2]", "null", '"text"']) {
    assert.match(read(bad).join("|"), /^[^|]* is not a JSON object$/);
  }
  const broken = `{"sale_id":12345678901234567890,"at":NaN}`;
  assert.deepEqual(read(`[${text},${broken},7]`).map((it) => typeof it), [
    "object",
    "string",
    "string",
  ]);
  assert.equal(read.rawOf(1), broken);
});

Deno.test("each record of a file's line has its own dead letter, and later lines keep their numbers", async () => {
  const bad = { sale_id: "b", at: "soon" };
  const lines = [SALE, [], [SALE, bad], [], JSON.stringify([bad]), bad, [SALE, SALE]];
  const read = await readContent(lines.map((line) => JSON.stringify(line)).join("\n"));
  assert.equal(read.rows.length, 4);
  const error = `at: "soon" is not a time`, raw = JSON.stringify(bad);
  assert.deepEqual(read.bad, [
    { line: 3, error: `record 2 of 2: ${error}`, raw },
    { line: 5, error: `record 1 of 1: ${error}`, raw },
    { line: 6, error, raw },
  ]);
});

Deno.test("a file's first pass goes by the record's time, and not by that of its envelope", async () => {
  const layout = layoutOf(FIELDS, { columns: { at: "ts_ms" } });
  const line = (at) => JSON.stringify(change("c", { sale_id: "s", ts_ms: at }));
  const lines = Array.from({ length: 3000 }, (_, index) => line(AT - index));
  const { rows } = await readContent(utf8(lines.join("\n")), { layout });
  assert.deepEqual([rows.length, rows.at(-1).at], [3000, AT - 2999]);
});

Deno.test("a first pass knows of envelopes after updates alone, and after a flat file", async () => {
  const fields = { sale_id: field.text(), at: field.time() };
  const lines = (count, recordOf) =>
    Array.from({ length: count }, (_, index) => `${JSON.stringify(recordOf(index))}\n`).join("");
  const row = (index) => ({ sale_id: "s", ts_ms: AT - index });
  const inserts = lines(3000, (index) => change("c", row(index)));
  const updates = lines(200, (index) => change("u", row(index)));
  for (const files of [[updates + inserts], [lines(200, row), inserts]]) {
    using folder = scratch();
    files.forEach((content, index) => folder.write(`${index}.jsonl`, content));
    const layout = layoutOf(fields, { columns: { at: "ts_ms" } });
    await using source = await open(folder.path, { layout });
    const { rows } = await source.drain();
    assert.equal(Math.min(...rows.map(({ at }) => at)), AT - 2999);
  }
});
