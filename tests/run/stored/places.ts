// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// All that a run stores, in files and on servers, as JSON that can be put back under other names.
import { Buffer } from "node:buffer";
import { globSync } from "node:fs";
import { dirname } from "node:path";
import { gunzipSync } from "node:zlib";
import { Redis } from "ioredis";
import { openKafkaProducer } from "../../../runtime/connectors/kafka/producer.ts";
import { TopicLookup } from "../../../runtime/connectors/kafka/topic_lookup.ts";
import { scratchTable } from "../../postgres/support.ts";
import { uniqueName } from "../../support/eddy.ts";
import { tableRows, topicRows } from "../support.ts";
import { SINKS } from "./runs.ts";

/** What `record.ts` or `record_release.ts` has saved in this folder. */
export function readRecording(name) {
  return JSON.parse(gunzipSync(Deno.readFileSync(new URL(name, import.meta.url))).toString());
}

export function saveFiles(space, folder) {
  const names = globSync([`${folder}/**/*`, `${folder}/**/.*/**/*`], { cwd: space.path });
  return Object.fromEntries(
    names.filter((name) => Deno.statSync(space.at(name)).isFile)
      .map((name) => [name, Deno.readFileSync(space.at(name)).toBase64()]),
  );
}

export function restoreFiles(space, files) {
  for (const [name, content] of Object.entries(files)) {
    Deno.mkdirSync(dirname(space.at(name)), { recursive: true });
    Deno.writeFileSync(space.at(name), Uint8Array.fromBase64(content));
  }
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

/** Fresh places for a run with a sink of each kind, whose state is in SQLite or Redis. */
export async function placesOf(space, { kafka: { brokers }, postgres, redis }, store) {
  const table = await scratchTable(postgres.url), topic = uniqueName("stored");
  const name = store === "sqlite" ? "stored" : topic, prefix = `eddy:{${name}}:`;
  const markerTopic = `${topic}.eddy-marker`;

  async function withRedis(work) {
    const client = new Redis(redis.url);
    return await work(client).finally(() => client.disconnect());
  }

  /** Only the lease is no hash, and it runs out. */
  async function saveKeys(client) {
    const hashes = {};
    for (const key of await client.keys(`${prefix}*`)) {
      if (await client.type(key) !== "hash") continue;
      const fields = await client.hgetallBuffer(key);
      hashes[key.slice(prefix.length)] = mapValues(fields, (bytes) => bytes.toString("base64"));
    }
    return hashes;
  }

  async function saveTable(name) {
    const [[columns, rows]] = await table.run(`SELECT
      (SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)) ||
          CASE WHEN attnotnull THEN ' NOT NULL' ELSE '' END, ', ' ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = '${table.schema}.${name}'::regclass AND attnum > 0) ||
      coalesce((SELECT string_agg(', ' || pg_get_constraintdef(oid), '') FROM pg_constraint
        WHERE conrelid = '${table.schema}.${name}'::regclass AND contype = 'p'), ''),
      (SELECT json_agg(t) FROM ${table.schema}.${name} t)`);
    return { name, columns, rows };
  }

  /** A marker names its topic's id, which the broker chooses. */
  async function restoreTopics({ rows, markers }) {
    const producer = await openKafkaProducer([brokers]);
    const lookup = new TopicLookup({ brokers: [brokers], topic });
    const send = (to, values) =>
      producer.send(to, values.map((value) => ({ key: topic, value: JSON.stringify(value) })));
    try {
      for (const name of [topic, markerTopic]) await producer.ensureTopic(name, 1);
      const { topicId } = await lookup.describe();
      await send(topic, rows);
      await send(markerTopic, markers.map((marker) => ({ ...marker, topicId })));
    } finally {
      lookup.close();
      await producer.close();
    }
  }

  return {
    flags: [
      ...["--name", name, "--state", store === "sqlite" ? "run/state" : redis.url],
      ...Object.entries(SINKS).flatMap(([kind, name]) => ["--sink", `${kind}:run/${name}`]),
      ...["--sink", table.url, "--sink", `kafka://${brokers}/${topic}`],
    ],

    /** By the kind of sink. */
    rows: async () => ({
      csv: await space.rows(`run/${SINKS.csv}`),
      parquet: await space.rows(`run/${SINKS.parquet}`),
      jsonl: await space.rows(`run/${SINKS.jsonl}`),
      postgres: await tableRows(table),
      kafka: await topicRows(brokers, topic),
    }),

    save: async () => ({
      files: saveFiles(space, "run"),
      hashes: await withRedis(saveKeys),
      tables: [await saveTable("results"), await saveTable("_eddy_markers")],
      topics: {
        rows: await topicRows(brokers, topic),
        markers: await topicRows(brokers, markerTopic),
      },
    }),

    async restore({ files, hashes, tables, topics }) {
      restoreFiles(space, files);
      await withRedis((client) =>
        Promise.all(
          Object.entries(hashes).map(([key, fields]) =>
            client.hset(prefix + key, mapValues(fields, (text) => Buffer.from(text, "base64")))
          ),
        )
      );
      await table.run(`CREATE SCHEMA ${table.schema}`);
      for (const { name, columns, rows } of tables) {
        const full = `${table.schema}.${name}`;
        await table.run(`CREATE TABLE ${full} (${columns})`);
        await table.run(
          `INSERT INTO ${full} SELECT * FROM json_populate_recordset(NULL::${full}, $j$${rows}$j$)`,
        );
      }
      await restoreTopics(topics);
    },
  };
}
