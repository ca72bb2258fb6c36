import { join } from "node:path";
import { findJava, mavenClassPath, QUICK_JVM_FLAGS } from "./java.ts";
import { freePort } from "./ports.ts";
import { runProgram } from "./program.ts";
import { startServer } from "./server.ts";

export const KAFKA_VERSION = "4.1.0";
const CLUSTER_ID = "RWRkeVRlc3RDbHVzdGVyMQ";

/** How a broker differs from the usual one. */
export interface KafkaOptions {
  /** Broker settings that add to or replace the defaults. */
  readonly properties?: Record<string, string | number | boolean>;
  /** Join the cluster of this `controller` as a further broker. By default, form a new cluster. */
  readonly join?: { readonly controller: string; readonly nodeId: number };
  /** Further listeners, each as `NAME://HOST:PORT`. */
  readonly listeners?: readonly string[];
  /** Further arguments for formatting its storage, such as `--add-scram`. */
  readonly formatArgs?: readonly string[];
  /** Default: flags for a quick start. A benchmark wants the optimising compiler instead. */
  readonly jvmFlags?: string[];
}

/** The arguments with which Java runs a class or source file against Kafka's jars. */
export async function kafkaJavaArgs(jvmFlags = QUICK_JVM_FLAGS): Promise<string[]> {
  const classPath = await mavenClassPath(`kafka-${KAFKA_VERSION}`, [
    `org.apache.kafka:kafka_2.13:${KAFKA_VERSION}`,
    "org.slf4j:slf4j-simple:1.7.36",
  ]);
  return [
    ...jvmFlags,
    "-Xmx768m",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
    ...["-cp", classPath],
  ];
}

/** Starts an Apache Kafka broker of the caller's own, in KRaft mode. */
export async function startKafka(options: KafkaOptions = {}) {
  const program = await findJava();
  const javaArgs = await kafkaJavaArgs(options.jvmFlags);
  const folder = await Deno.makeTempDir({ prefix: "eddy-kafka-" });
  const brokers = `127.0.0.1:${freePort()}`;
  const controller = options.join?.controller ?? `127.0.0.1:${freePort()}`;
  const properties = {
    "node.id": options.join?.nodeId ?? 1,
    "process.roles": options.join ? "broker" : "broker,controller",
    "listeners": [
      `PLAINTEXT://${brokers}`,
      ...options.join ? [] : [`CONTROLLER://${controller}`],
      ...options.listeners ?? [],
    ].join(),
    "controller.listener.names": "CONTROLLER",
    "controller.quorum.voters": `1@${controller}`,
    "log.dirs": join(folder, "data"),
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "broker.heartbeat.interval.ms": 500,
    // Tests write historical events, which retention must leave alone.
    "log.retention.ms": -1,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 4 << 20,
    "log.index.size.max.bytes": 1 << 20,
    ...options.properties,
  };
  const file = join(folder, "server.properties");
  const lines = Object.entries(properties).map(([name, value]) => `${name}=${value}\n`);
  await Deno.writeTextFile(file, lines.join(""));
  const format = ["kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", file];
  await runProgram(program, [...javaArgs, ...format, ...options.formatArgs ?? []]);
  const server = await startServer({
    program,
    args: [...javaArgs, "kafka.Kafka", file],
    folder,
    readyText: "Kafka Server started",
  }, { brokers });
  return Object.assign(server, { controller });
}
