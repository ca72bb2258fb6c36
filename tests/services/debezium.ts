import { delimiter, join } from "node:path";
import { findJava, mavenArchive, mavenClassPath, QUICK_JVM_FLAGS } from "./java.ts";
import { KAFKA_VERSION } from "./kafka.ts";
import { freePort } from "./ports.ts";
import { APICURIO_VERSION } from "./registry.ts";
import { startServer } from "./server.ts";

const DEBEZIUM_VERSION = "3.7.1.Final";

/**
 * Starts a Kafka Connect worker with Debezium's connector for Postgres, and Apicurio's converters.
 * @param connectors By name, the settings in which each differs from the usual one.
 */
export async function startDebezium(
  brokers: string,
  postgresUrl: string,
  connectors: Record<string, Record<string, string | boolean>>,
) {
  const connect = await mavenClassPath(`kafka-connect-${KAFKA_VERSION}`, [
    `org.apache.kafka:connect-runtime:${KAFKA_VERSION}`,
    `org.apache.kafka:connect-json:${KAFKA_VERSION}`,
    "org.apache.logging.log4j:log4j-slf4j-impl:2.24.3",
  ]);
  const debezium = await mavenArchive(
    `debezium-${DEBEZIUM_VERSION}`,
    `io.debezium:debezium-connector-postgres:${DEBEZIUM_VERSION}:tar.gz:plugin`,
  );
  // What only JSON Schema needs is not all in Maven Central.
  const converters = await mavenClassPath(`apicurio-converters-${APICURIO_VERSION}`, [
    `io.apicurio:apicurio-registry-utils-converter:${APICURIO_VERSION}`,
  ], ["io.apicurio:apicurio-registry-serdes-jsonschema-serde"]);
  const folder = await Deno.makeTempDir({ prefix: "eddy-debezium-" });
  const write = (name: string, properties: object): string => {
    const lines = Object.entries(properties).map(([name, value]) => `${name}=${value}\n`);
    Deno.writeTextFileSync(join(folder, `${name}.properties`), lines.join(""));
    return `${name}.properties`;
  };
  const worker = write("worker", {
    "bootstrap.servers": brokers,
    "listeners": `http://127.0.0.1:${freePort()}`,
    "key.converter": "org.apache.kafka.connect.json.JsonConverter",
    "value.converter": "org.apache.kafka.connect.json.JsonConverter",
    "offset.storage.file.filename": join(folder, "offsets"),
    "plugin.discovery": "service_load",
  });
  const database = new URL(postgresUrl);
  const files = Object.entries(connectors).map(([name, settings]) =>
    write(name, {
      name,
      "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
      "plugin.name": "pgoutput",
      "database.hostname": database.hostname,
      "database.port": database.port,
      "database.user": database.username,
      "database.dbname": database.pathname.slice(1),
      "topic.prefix": name,
      "slot.name": name,
      "publication.name": name,
      "extended.headers.enabled": false,
      ...settings,
    })
  );
  const classPath = [connect, join(debezium, "debezium-connector-postgres/*"), converters];
  return await startServer({
    program: await findJava(),
    args: [
      ...QUICK_JVM_FLAGS,
      "-Xmx768m",
      "-Djava.net.preferIPv4Stack=true",
      "-Dlog4j2.level=INFO",
      ...["-cp", classPath.join(delimiter), "org.apache.kafka.connect.cli.ConnectStandalone"],
      ...[worker, ...files],
    ],
    folder,
    readyText: "Kafka Connect started",
  }, {});
}
