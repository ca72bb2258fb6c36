// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// It is slow, so only `deno task test:debezium` runs it.
import assert from "node:assert/strict";
import { join } from "node:path";
import pg from "pg";
import { openTexts } from "../kafka/harness.ts";
import { startDebezium } from "../services/debezium.ts";
import { serviceTest, startPostgres, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const JOB = `
import { defineJob, field } from "eddy";
import { map } from "eddy/actors";
const fields = {
  id: field.text(),
  total: field.decimal(),
  rate: field.decimal().optional(),
  due: field.date(),
  local_at: field.time(),
  at: field.time(),
  city: field.text().optional(),
};
export default defineJob({
  name: "copy",
  sources: { orders: { fields, time: "at" } },
  delayMs: () => 0,
  flow: ({ orders }) => map(orders, { id: "copy", output: fields, to: (row) => row }),
});`;

const TABLE =
  `CREATE TABLE orders (id bigint PRIMARY KEY, total numeric(12, 2) NOT NULL, rate numeric,
  due date NOT NULL, local_at timestamp NOT NULL, at timestamptz NOT NULL, address jsonb)`;
const insert = (id, total, rate) =>
  `INSERT INTO orders VALUES (${id}, ${total}, ${rate}, '2025-12-01', '2025-11-24 10:50:05.123456',
    '2025-11-24 11:50:05.5+01', '{"city": "Åre"}')`;
const EXPECTED = [["-9223372036854775807", 821.69, 0.125], ["9007199254740993", -19.99, null]].map((
  [id, total, rate],
) => ({
  ...{ id, total, rate, due: "2025-12-01", local_at: "2025-11-24T10:50:05.123Z" },
  ...{ at: "2025-11-24T10:50:05.500Z", city: "Åre" },
}));

serviceTest(
  "a real Debezium's changes are read",
  ["kafka", "registry"],
  async ({ kafka, registry }, t) => {
    await using postgres = await startPostgres({ isLogical: true });
    const client = new pg.Client(postgres.url);
    await client.connect();
    await using _ = { [Symbol.asyncDispose]: () => client.end() };
    await client.query(`${TABLE}; ${insert(EXPECTED[0].id, 821.69, 0.125)}`);

    const bare = {
      "value.converter": "org.apache.kafka.connect.json.JsonConverter",
      "value.converter.schemas.enable": false,
    };
    const avro = (part) => ({
      [`${part}.converter`]: "io.apicurio.registry.utils.converter.AvroConverter",
      ...Object.fromEntries(
        Object.entries({
          "url": registry.url.replace("ccompat/v6", "registry/v2"),
          "auto-register": true,
          "as-confluent": true,
          "use-id": "contentId",
          "headers.enabled": false,
        }).map(([name, value]) => [`${part}.converter.apicurio.registry.${name}`, value]),
      ),
    });
    const run = crypto.randomUUID().slice(0, 8);
    const connectors = Object.fromEntries(
      Object.entries({
        schemas: {},
        base64: bare,
        strings: { ...bare, "decimal.handling.mode": "string" },
        avro: { ...avro("key"), ...avro("value") },
      }).map(([name, settings]) => [`${name}_${run}`, settings]),
    );
    await using debezium = await startDebezium(kafka.brokers, postgres.url, connectors);
    const awaitMessages = async (count) => {
      for (const name of Object.keys(connectors)) {
        await waitFor(`${count} messages from ${name}`, async () => {
          await using source = await openTexts(kafka.brokers, `${name}.public.orders`, {
            untilEnd: true,
          }).catch(() => null);
          await source?.readUntil("the end", () => source.partitions.every(({ ended }) => ended));
          return source?.texts.length >= count;
        }, { timeoutMs: 120_000 }).catch((cause) => {
          const log = Deno.readTextFileSync(join(debezium.folder, "server.log"));
          throw new Error(log.match(/^.*(ERROR|Exception).*$/gm)?.join("\n"), { cause });
        });
      }
    };
    await awaitMessages(1);
    await client.query(insert(EXPECTED[1].id, -19.99, null));
    await client.query(
      "UPDATE orders SET total = 1 WHERE rate IS NULL; DELETE FROM orders WHERE rate > 0",
    );
    await awaitMessages(4);

    await using space = new Workspace();
    space.write("copy.ts", JOB);
    const read = (name, flags, options) =>
      space.run([
        ...[
          "run",
          "copy.ts",
          "--source",
          `orders=kafka://${kafka.brokers}/${name}_${run}.public.orders`,
        ],
        ...[
          "--name",
          name,
          "--field",
          "orders.city=address.city",
          "--sink",
          "jsonl:-",
          "--until-end",
          ...flags,
        ],
      ], options);
    for (
      const [title, name, flags] of [
        ["JSON with schemas", "schemas", []],
        ["JSON without schemas", "strings", []],
        ["Avro, with the id from its key", "avro", [
          "--registry",
          registry.url,
          "--field",
          "orders.id=@key.id",
        ]],
      ]
    ) {
      await t.step(title, async () => {
        const { stdout, stderr } = await read(name, flags, {
          says: /2 counted, 3 skipped \(empty: 1, Debezium update: 1, Debezium delete: 1/,
        });
        assert.deepEqual(parseLines(stdout), EXPECTED, stderr);
      });
    }
    await t.step("a decimal in base64 without its schema names the setting", async () => {
      await read("base64", [], { code: 1, says: /decimal\.handling\.mode=string/ });
    });
  },
);
