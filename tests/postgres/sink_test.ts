import assert from "node:assert/strict";
import { openPostgresSink } from "../../runtime/connectors/postgres/sink.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { serviceTest } from "../services/mod.ts";
import { outbox, publishAll, resumedAt, sinkOptions } from "../sinks/support.ts";
import { NUMBERED, numbered, scratchTable, sql } from "./support.ts";

const ALL_KINDS = {
  fields: {
    id: field.text().optional(),
    count: field.integer(),
    share: field.number(),
    total: field.decimal(),
    paid: field.boolean(),
    at: field.time(),
    day: field.date(),
  },
};
const ROW = {
  ...{ id: "7", count: 2, share: 0.1 + 0.2, total: Decimal.from("12.34"), paid: true },
  ...{ at: Date.UTC(2025, 10, 24, 23, 50, 5, 123), day: Date.UTC(2025, 10, 24) },
};

function test(name: string, body: (url: string) => Promise<void>): void {
  serviceTest(`openPostgresSink ${name}`, ["postgres"], ({ postgres }) => body(postgres.url));
}

test("creates its schema and table, and keeps every value", async (url) => {
  const table = await scratchTable(url);
  const ids = [null, "", "NULL", `a"b\\{,}'); --`, "蚌🙂\n", "a\0b", "\0"];
  const extremes = { count: 2 ** 53 - 1, total: Decimal.from("-8999999999999999.999999") };
  const rows = ids.map((id) => ({ ...ROW, ...extremes, id }));
  const options = sinkOptions();
  await publishAll(openPostgresSink(table.url, ALL_KINDS, options), outbox(1, rows));
  const stored = await table.run("SELECT * FROM $T");
  assert.deepEqual(stored.map(([id]) => id), [...ids.slice(0, -2), "a\ufffdb", "\ufffd"]);
  assert.equal(
    stored[0].slice(1).join(" | "),
    "9007199254740991 | 0.30000000000000004 | -8999999999999999.999999 | t | " +
      "2025-11-24 23:50:05.123+00 | 2025-11-24",
  );
  assert.equal(options.notices.length, 1);
  assert.match(options.notices[0], /NUL.*column id/);
});

test("writes any year, any name and many batches", async (url) => {
  const { schema } = await scratchTable(url);
  const name = `${schema}."a.b"";c"`;
  const times = [Date.UTC(12025, 0), Date.UTC(-1, 0), ...Array(12_000).keys()];
  const layout = { fields: { 'At"; --': field.time() } };
  await publishAll(
    openPostgresSink(`${url}?table=${encodeURIComponent(name)}`, layout, sinkOptions()),
    outbox(1, times.map((ms) => ({ 'At"; --': ms }))),
  );
  const stored = await sql(url, `SELECT extract(epoch FROM "At""; --") * 1000 FROM ${name}`);
  assert.deepEqual(stored.map(Number), times);
});

test("fits an existing table, and appends to its rows", async (url) => {
  const table = await scratchTable(
    url,
    `serial SERIAL PRIMARY KEY, day DATE, at TIMESTAMP, "Paid" CHAR(4), total DOUBLE PRECISION,
     share NUMERIC(4, 2), count INT, id VARCHAR(2), note TEXT NOT NULL DEFAULT 'new'`,
  );
  await table.run("INSERT INTO $T (note) VALUES ('old')");
  const options = sinkOptions();
  const opening = openPostgresSink(table.url, ALL_KINDS, options);
  await publishAll(opening, outbox(1, [{ ...ROW, id: "🙂🙂" }]));
  assert.deepEqual((await table.run("SELECT * FROM $T ORDER BY 1")).map(String), [
    "1,,,,,,,,old",
    "2,2025-11-24,2025-11-24 23:50:05.123,true,12.34,0.30,2,🙂🙂,new",
  ]);
  assert.match(options.notices.join("\n"), /^.*share is numeric\(4,2\).*\n.*Results are added\.$/);
});

test("names every column that does not fit, at open", async (url) => {
  const table = await scratchTable(
    url,
    "id TEXT, count REAL, share FLOAT, total INT, paid BOOL, at DATE, owner TEXT NOT NULL",
  );
  await assert.rejects(openPostgresSink(table.url, ALL_KINDS, sinkOptions()), {
    name: "UsageError",
    message: /count is real.*total is integer.*at is date.*no column day.*owner is NOT NULL/,
  });
});

for (
  const [type, good, bad, message, fix] of [
    ["VARCHAR(3)", "abc", "abc ", /column id is character varying\(3\)/, "ALTER id TYPE TEXT"],
    ["INT", "7", "007", /column id is integer.*"007"/, "ALTER id TYPE TEXT"],
    ["INT", "8", "2147483648", /column id is integer.*a type that/, "ALTER id TYPE BIGINT"],
    ["TEXT NOT NULL", "a", null, /column "id"/, "ALTER id DROP NOT NULL"],
    [
      "TEXT CONSTRAINT one UNIQUE",
      "a",
      "a",
      /\(id\)=\(a\).*on_conflict=ignore/,
      "DROP CONSTRAINT one",
    ],
  ] as const
) {
  test(`stops at ${JSON.stringify(bad)} for ${type}, and loses nothing`, async (url) => {
    const table = await scratchTable(url, `id ${type}`);
    const layout = { fields: { id: ALL_KINDS.fields.id } };
    const options = sinkOptions({ committedSequence: 1 });
    const rows = outbox(1, [{ id: good }, { id: bad }]);
    const publish = () => publishAll(openPostgresSink(table.url, layout, options), rows);
    await assert.rejects(publish, { name: "RunError", message });
    await table.run(`ALTER TABLE $T ${fix}`);
    await publish();
    assert.deepEqual(await table.run("SELECT * FROM $T"), [[good], [bad]]);
  });
}

test("refuses another run's rows unless told to overwrite, and then fences that run", async (url) => {
  const table = await scratchTable(url);
  const open = (changes = {}) => openPostgresSink(table.url, NUMBERED, sinkOptions(changes));
  const first = await open();
  await first.publish(numbered(1));
  await first.publish(numbered(2));
  await assert.rejects(open({ runId: "B" }), {
    name: "UsageError",
    message: /--append.*--sink.*--overwrite/,
  });
  await assert.rejects(
    open({ committedSequence: 1, ifOccupied: "overwrite" }),
    /ahead of the run's state/,
  );
  await publishAll(open({ runId: "B", ifOccupied: "overwrite" }), numbered(1));
  await publishAll(open({ runId: "B", ifOccupied: "overwrite", committedSequence: 1 }));
  await assert.rejects(first.publish(numbered(3)), /no longer this run's/);
  await first.close();
  assert.deepEqual(await table.numbers(), [10, 11]);
  await table.run(`UPDATE ${table.schema}._eddy_markers SET version = 3`);
  await assert.rejects(open(), /marker of version 3/);
});

test("says so when its table was dropped or has lost commits", async (url) => {
  const table = await scratchTable(url);
  await publishAll(openPostgresSink(table.url, NUMBERED, sinkOptions()), numbered(1));
  await table.run("DROP TABLE $T");
  for (const [sequence, notice] of [[1, /earlier rows .* not in/], [3, /lacks some/]] as const) {
    const options = resumedAt(sequence);
    await publishAll(openPostgresSink(table.url, NUMBERED, options), numbered(sequence + 1));
    assert.match(options.notices.join(), notice);
  }
  assert.deepEqual(await table.numbers(), [20, 21, 40, 41]);
});

test("shares a new schema with sinks that start at the same time", async (url) => {
  const table = await scratchTable(url);
  const suffixes = ["", "2", "3"];
  await Promise.all(
    suffixes.map((suffix) =>
      publishAll(openPostgresSink(table.url + suffix, NUMBERED, sinkOptions()), numbered(1))
    ),
  );
  for (const suffix of suffixes) assert.equal((await table.run(`TABLE $T${suffix}`)).length, 2);
});
