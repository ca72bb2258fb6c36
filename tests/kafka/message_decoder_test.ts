// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { openMessageDecoders } from "../../runtime/connectors/kafka/message_decoder.ts";
import { registryAddressOf } from "../../runtime/connectors/kafka/registry/address.ts";
import { locate } from "../../runtime/connectors/list.ts";
import { field } from "../../runtime/model/schema.ts";
import {
  decodeAll,
  inFrame,
  libraryType,
  record,
  schemaText,
  unscaled,
} from "../formats/binary_support.ts";
import { layoutOf, SEED } from "../formats/support.ts";
import { EDGE_BYTES, edits, mutate } from "../fuzz/mutations.ts";
import { makeCertificates } from "../services/certificates.ts";
import { waitFor } from "../services/mod.ts";
import { scratch } from "../sources/support.ts";
import { fakeRegistry } from "./fake_registry.ts";

const FIELDS = { sale_id: field.text(), amount: field.decimal().optional(), at: field.time() };
const AT = 1_763_981_405_000;
const ROW = { sale_id: "s", amount: "2.5", at: AT };
const SALE = record("Sale", { amount: ["null", "double"], sale_id: "string", at: "long" });
const avroSale = (changes) => libraryType(SALE).toBuffer({ ...ROW, amount: 2.5, ...changes });
const SCHEMAS = {
  1: { schema: JSON.stringify(SALE) },
  2: { schemaType: "JSON", schema: "{}" },
  3: {
    schemaType: "PROTOBUF",
    schema: "message Sale { optional string sale_id = 1; optional int64 at = 2; }",
  },
};

async function open(settings = {}, changes = {}, fields = FIELDS) {
  const layout = layoutOf(fields, changes), stop = new AbortController();
  const decoders = await openMessageDecoders({ layout, signal: stop.signal }, settings);
  const all = (message) => decodeAll(decoders.decodeMessage, message);
  const one = async (message) => (await all(message))[0];
  return { ...decoders, all, one, stop, notices: layout.notices, [Symbol.dispose]: decoders.close };
}

Deno.test("each message tells its format, with one notice and one request for a schema", async () => {
  await using registry = fakeRegistry(SCHEMAS);
  using source = await open({ registry: `${registry.url}/` });
  const json = JSON.stringify(ROW), messages = [inFrame(1, avroSale()), inFrame(2, json), json];
  assert.deepEqual(
    await Promise.all([...messages, ...messages].map(source.one)),
    Array(6).fill(ROW),
  );
  assert.deepEqual(registry.requests.map(([, path]) => path).sort(), [
    "schemas/ids/1",
    "schemas/ids/2",
  ]);
  assert.deepEqual(
    source.notices.sort(),
    ["Avro", "JSON"].map((it) =>
      `sales: messages are read as ${it} in a schema registry's framing.`
    ),
  );
  using strict = await open({ registry: registry.url }, { format: "avro" });
  assert.match(await strict.one(messages[1]), /schema 2 is for JSON, but --format/);
  assert.match(
    await strict.one(json),
    /does not start with the id of a schema.*--schema sales=FILE.avsc/,
  );
});

Deno.test("with no registry, framed JSON is read, and other framed messages ask for one", async () => {
  using source = await open();
  assert.deepEqual(await source.one(inFrame(9, JSON.stringify(ROW))), ROW);
  assert.match(await source.one(inFrame(9, avroSale())), /schema 9 .* add --registry URL/);
  assert.match(await source.one(avroSale()), /is binary.*add --schema sales=FILE/);
  assert.match(await source.one(`s,2.5,${AT}`), /not valid JSON.*add --format sales=csv/);
  using bare = await open({}, { format: "avro", schema: schemaText(SALE) });
  assert.match(
    await bare.one(inFrame(9, avroSale())),
    /does not fit the Avro schema given.*add --registry/,
  );
  await assert.rejects(
    open({}, { format: "protobuf" }),
    /Add --registry URL, or --schema sales=FILE.proto/,
  );
});

Deno.test("a bare message that starts with a zero is not taken for a framed one", async () => {
  await using registry = fakeRegistry(SCHEMAS);
  using source = await open({ registry: registry.url }, {
    format: "avro",
    schema: schemaText(SALE),
  });
  assert.deepEqual(await source.one(avroSale({ amount: null })), { ...ROW, amount: null });
  assert.deepEqual(registry.requests, []);
  for (const _ of [1, 2]) assert.deepEqual(await source.one(inFrame(1, avroSale())), ROW);
});

Deno.test("a schema that is unknown or of no use makes bad records, and is asked for once", async () => {
  const refer = (subject) => [{ name: "Other", subject, version: 1 }];
  await using registry = fakeRegistry({
    5: { schema: '{"type": "recurd"}' },
    6: { schema: '"Other"', references: refer("a/../b?c") },
    7: { schema: '"Other"', references: refer("..") },
    8: { schemaType: "XSD", schema: "" },
    9: { schema: " ".repeat(5 << 20) },
  });
  using source = await open({ registry: registry.url });
  for (
    const [id, says] of [
      [4, /has no schema with id 4; check that --registry/],
      [5, /id 5 in the registry, cannot be used: .*recurd/],
      [6, /refers to "Other", which the registry does not have/],
      [7, /refers to the subject or version "\.\."/],
      [8, /of the type "XSD"/],
      [9, /larger than the limit of 4 MiB/],
    ]
  ) for (const _ of [1, 2]) assert.match(await source.one(inFrame(id, "x")), says);
  assert.equal(registry.requests.length, 7);
  assert.equal(registry.requests[3][1], "subjects/a%2F..%2Fb%3Fc/versions/1");
});

Deno.test("a registry that is down is retried, until it is back or the run stops", async () => {
  await using registry = fakeRegistry(SCHEMAS);
  registry.intercept = () => new Response("", { status: 503 });
  using source = await open({ registry: registry.url }, { format: "avro" });
  using stopped = await open({ registry: registry.url });
  let isSettled = false;
  stopped.one(inFrame(1, avroSale())).finally(() => isSettled = true);
  const reading = source.one(inFrame(1, avroSale()));
  await waitFor("a notice", () => source.notices.length > 0);
  stopped.stop.abort();
  registry.intercept = () => undefined;
  assert.deepEqual(await reading, ROW);
  assert.match(source.notices.join("\n"), /is down \(status 503\).*\n.* is back\.$/);
  assert.equal(isSettled, false);
});

Deno.test("a refused login or a wrong path stops the run, and no secret is shown", async () => {
  await using registry = fakeRegistry(SCHEMAS);
  const basic = { registryUser: "al", registryPassword: "sécret" };
  for (
    const [status, login, says] of [
      [401, {}, /asks for a login.*EDDY_REGISTRY_PASSWORD/],
      [401, basic, /refused the login/],
      [403, { registryToken: "secret" }, /denies this login access/],
      [404, {}, /does not answer as a schema registry \(status 404\)/],
      [302, basic, /does not answer as a schema registry/],
    ]
  ) {
    registry.intercept = () =>
      new Response("secret", { status, headers: { location: "/elsewhere" } });
    using source = await open({ registry: registry.url, ...login });
    await assert.rejects(
      source.one(inFrame(1, "x")),
      ({ name, message }) => name === "RunError" && says.test(message) && !/s.cret/.test(message),
    );
  }
  const asBasic = `Basic ${Buffer.from("al:sécret").toString("base64")}`;
  assert.deepEqual(registry.requests.map(([, , login]) => login), [
    null,
    asBasic,
    "Bearer secret",
    null,
    asBasic,
  ]);
  for (
    const settings of [
      { registry: "http://al:secret@127.0.0.1" },
      { registry: "127.0.0.1:8081?secret" },
      { registry: registry.url, registryPassword: "secret" },
      { registry: registry.url, registryToken: "secret\n" },
    ]
  ) {
    assert.throws(
      () => registryAddressOf(settings),
      ({ name, message }) => name === "UsageError" && !message.includes("secret"),
    );
  }
});

Deno.test("a registry behind TLS needs its authority", async () => {
  using folder = scratch();
  const { caFile, certFile, keyFile } = await makeCertificates(folder.path);
  const [cert, key] = [certFile, keyFile].map((file) => Deno.readTextFileSync(file));
  await using registry = fakeRegistry(SCHEMAS, { cert, key });
  using trusting = await open({ registry: registry.url, registryCa: caFile });
  assert.deepEqual(await trusting.one(inFrame(1, avroSale())), ROW);
  using doubting = await open({ registry: registry.url });
  await assert.rejects(doubting.one(inFrame(1, "x")), /--registry-ca/);
  using plain = await open({ registry: registry.url.replace("https", "http") });
  await assert.rejects(plain.one(inFrame(1, "x")), /http or https/);
});

Deno.test("a framed key is a plain value", async () => {
  await using registry = fakeRegistry({ ...SCHEMAS, 4: { schema: '"string"' } });
  using source = await open({ registry: registry.url });
  const keyOf = async (bytes) => (await source.decodeKey(bytes), source.decodeKey(bytes));
  assert.deepEqual(await keyOf(inFrame(1, avroSale())), { value: { ...ROW, amount: 2.5 } });
  assert.deepEqual(await keyOf(inFrame(2, '{"a":"b"}')), { value: { a: "b" } });
  assert.deepEqual(await keyOf(inFrame(3, [0, 16, 7])), { value: { sale_id: null, at: 7 } });
  assert.deepEqual(await keyOf(inFrame(4, [2], "k")), { value: "k" });
  assert.equal(await keyOf(Buffer.from("plain key")), undefined);
  assert.deepEqual(source.notices, []);
});

Deno.test("Debezium's envelope in Avro gives its inserts, and skips other changes", async () => {
  const row = record("Value", {
    sale_id: "string",
    amount: { type: "bytes", logicalType: "decimal", scale: 2 },
    at: { type: "long", "connect.name": "io.debezium.time.MicroTimestamp" },
  });
  const schema = record("Envelope", {
    before: ["null", row],
    after: ["null", "Value"],
    source: record("Source", { ts_ms: "long" }),
    op: "string",
  });
  await using registry = fakeRegistry({ 1: { schema: JSON.stringify(schema) } });
  const after = { sale_id: "s", amount: unscaled(250), at: AT * 1000 };
  const change = (op) =>
    inFrame(
      1,
      libraryType(schema).toBuffer({ before: null, after, source: { ts_ms: AT + 1 }, op }),
    );
  for (const format of [undefined, "avro", "debezium-json"]) {
    using source = await open({ registry: registry.url }, { format });
    for (const op of "rc") assert.deepEqual(await source.one(change(op)), ROW);
    assert.match(await source.one(change("u")), /Debezium update/);
    assert.doesNotMatch(source.notices.join(), /--format/);
  }
  using stamped = await open({ registry: registry.url }, { columns: { at: "source.ts_ms" } });
  assert.deepEqual(await stamped.one(change("c")), { ...ROW, at: AT + 1 });
});

Deno.test("a CSV message has the job's columns, a schema file's or its own header's", async () => {
  using source = await open({}, { format: "csv" });
  assert.match(source.notices[0], /read as sale_id,amount,at\./);
  assert.deepEqual(await source.all(`s,2.50,${AT}\r\n\n"s",2.5,${AT}\n`), [ROW, ROW]);
  assert.deepEqual(await source.all(`at;Sale ID;amount\n${AT};s;2,5`), [ROW]);
  assert.deepEqual(await source.all("sale_id,amount,at"), []);
  assert.match(
    await source.one("amount,sale_id,at"),
    /header with other columns.*--schema sales=header.csv/,
  );
  assert.match(await source.one(`s,${AT}`), /2 cells for the 3 columns/);
  using headed = await open({}, {
    format: "csv",
    schema: schemaText("at\tnote\tamount\tsale_id\n"),
  });
  assert.deepEqual(await headed.all(`${AT}\t"two\nlines"\t2.5\ts`), [ROW]);
  await assert.rejects(
    open({}, { format: "csv", schema: schemaText("a,b") }),
    /has no column for sale_id, at/,
  );
});

Deno.test("no damaged message makes a decoder throw", async () => {
  await using registry = fakeRegistry(SCHEMAS);
  using framed = await open({ registry: registry.url }), csv = await open({}, { format: "csv" });
  const samples = [
    [framed, inFrame(1, avroSale())],
    [framed, inFrame(3, [2, 0, 10, 1, 115, 16, 99])],
    [csv, Buffer.from(`sale_id,amount,at\n"s,",2.5,${AT}\ns,,${AT}`)],
    [csv, Buffer.from(`"s,",2.5,${AT}\ns,,${AT}\ns",1,${AT}`)],
  ];
  const anyByte = fc.oneof(EDGE_BYTES, fc.constantFrom(...Buffer.from('",\n\r')));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...samples),
      edits(anyByte),
      async ([source, bytes], changes) => {
        for (const row of await source.all(mutate(bytes, changes))) {
          assert.ok(typeof row === "string" || (row.sale_id && Number.isInteger(row.at)));
        }
      },
    ),
    { seed: SEED, numRuns: 1000 },
  );
});

Deno.test("only a sink's address takes a format, and Avro needs a registry", () => {
  const at = (role, query, settings) => () =>
    locate(role, `kafka://127.0.0.1:1/t?${query}`, "here", settings);
  assert.throws(at("sink", "format=avro"), /Add --registry URL/);
  assert.throws(at("sink", "format=xml"), /as json or avro/);
  assert.throws(at("source", "format=avro"), /Use --format/);
  assert.ok(at("sink", "format=json")().openSink);
});

Deno.test("a framed message that also fits the schema file is read by its own schema", async () => {
  const writer = record("Sale", { count: "long" }), optional = ["null", "string"];
  const reader = record("Sale", {
    ...{ a: optional, b: optional, c: optional, d: optional },
    ...{ count: "long", shop: "long" },
  });
  await using registry = fakeRegistry({ 2: { schema: JSON.stringify(writer) } });
  const { decodeMessage, close } = await openMessageDecoders({
    layout: layoutOf({ count: field.integer() }, { format: "avro", schema: schemaText(reader) }),
    signal: new AbortController().signal,
  }, { registry: registry.url });
  assert.deepEqual(await decodeAll(decodeMessage, inFrame(2, [14])), [{ count: 7 }]);
  // Bare messages that look framed cost one request in all.
  for (const count of [2, 3, 4]) {
    assert.deepEqual(await decodeAll(decodeMessage, inFrame(count * 2, [14])), [{ count }]);
  }
  assert.equal(registry.requests.length, 2);
  close();
});
