// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { join } from "node:path";
import { inFrame } from "../formats/binary_support.ts";
import { newTopic } from "../kafka/harness.ts";
import { serviceTest } from "../services/mod.ts";
import { runProgram } from "../services/program.ts";
import { ROOT, Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const NEEDS = ["kafka", "registry", "confluentPython"];
const CLIENTS = join(ROOT, "tests/producers/clients.py");
/** The minutes of the orders in clients.py. */
const EXPECTED = [["2025-11-24T10:50:00Z", 2, 3, 119.94], ["2025-11-24T10:51:00Z", 2, 3, 299.85]];

const figuresOf = (stdout) =>
  parseLines(stdout).map((
    row,
  ) => [row.window_start, row.unique_users, row.total_orders, row.total_revenue]).sort();
const ORDERS = ["run", "orders", "--field", "orders.total_amount=totals.gross"];

async function setUp({ kafka, registry, confluentPython }, kind) {
  const space = new Workspace(), topic = await newTopic(kafka.brokers);
  const python = (command, name, last) =>
    runProgram(
      confluentPython,
      [CLIENTS, command, kafka.brokers, registry.url, name, last],
      space.path,
    );
  await python("produce", topic.name, kind);
  const source = `orders=kafka://${kafka.brokers}/${topic.name}`;
  return {
    space,
    topic,
    python,
    args: [...ORDERS, "--source", source, "--registry", registry.url, "--until-end"],
    [Symbol.asyncDispose]: () => Promise.all([space, topic].map((it) => it[Symbol.asyncDispose]())),
  };
}

for (
  const [kind, title, flags] of [
    ["avro", "Avro", ["--field", "orders.user_id=@key.user", "--workers", "2"]],
    ["protobuf", "Protobuf", []],
    ["json", "JSON", []],
  ]
) {
  serviceTest(
    `${title} from Confluent's serializer is read with a registry`,
    NEEDS,
    async (services) => {
      await using run = await setUp(services, kind);
      await run.topic.send([inFrame(2_000_000, "x")]);
      const { stdout, stderr } = await run.space.run(
        [
          ...run.args,
          ...flags,
          ..."--sink jsonl:- --on-bad-record dead-letter --dead-letters jsonl:bad.jsonl".split(" "),
        ],
      );
      assert.deepEqual(figuresOf(stdout), EXPECTED, stderr);
      assert.equal(stderr.split(`messages are read as ${title}`).length, 2, stderr);
      const letters = await run.space.rows("bad.jsonl");
      assert.equal(letters.length, 1);
      assert.match(JSON.stringify(letters[0]), /has no schema with id 2000000/);
    },
  );
}

serviceTest(
  "Confluent's deserializer reads an Avro sink, whose schema must fit its subject",
  NEEDS,
  async (services) => {
    await using run = await setUp(services, "json");
    await using results = await newTopic(services.kafka.brokers);
    await using taken = await newTopic(services.kafka.brokers);
    const into = (
      { name },
    ) => [
      ...run.args,
      "--name",
      name,
      "--sink",
      `kafka://${services.kafka.brokers}/${name}?format=avro`,
    ];
    await run.space.run(into(results));
    const rows = parseLines(await run.python("consume", results.name, "2"));
    assert.deepEqual(rows.map((it) => [it.key, it.window_end, it.total_orders, it.total_revenue]), [
      ["2025-11-24T10:50:00Z", "2025-11-24 10:51:00+00:00", 3, "119.940000"],
      ["2025-11-24T10:51:00Z", "2025-11-24 10:52:00+00:00", 3, "299.850000"],
    ]);

    const send = async (method, path, body) => {
      const headers = { "content-type": "application/json" };
      const response = await fetch(`${services.registry.url}/${path}`, {
        method,
        headers,
        body: JSON.stringify(body),
      });
      assert.equal(response.status, 200, await response.text());
    };
    await send("POST", `subjects/${taken.name}-value/versions`, {
      schema: '{"type":"record","name":"Old","fields":[]}',
    });
    await send("PUT", `config/${taken.name}-value`, { compatibility: "FULL" });
    await run.space.run(into(taken), { code: 1, says: /not compatible with the earlier ones/ });
  },
);

serviceTest(
  "the container files of fastavro are read, in each codec",
  ["confluentPython"],
  async ({ confluentPython }) => {
    await using space = new Workspace();
    Deno.mkdirSync(space.at("orders"));
    await runProgram(confluentPython, [CLIENTS, "write-files", "orders"], space.path);
    const { stdout } = await space.run([
      ...ORDERS,
      "--source",
      "orders=orders",
      "--sink",
      "jsonl:-",
    ]);
    assert.deepEqual(figuresOf(stdout), EXPECTED);
  },
);
