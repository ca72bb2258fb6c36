import {
  checkKafkaSecurity,
  type KafkaSecurity,
  SASL_MECHANISMS,
} from "../connectors/kafka/security.ts";
import { UsageError } from "../util/errors.ts";
import { type Flag, type FlagValues, variable } from "./flags.ts";

/** A topic, the brokers to find it through, and how to get in. */
export interface TopicAddress {
  readonly brokers: readonly string[];
  readonly topic: string;
  readonly security: KafkaSecurity;
}

export const KAFKA_SECURITY_FLAGS: readonly Flag[] = [
  { usage: "--kafka-tls", about: "connect to the brokers with TLS" },
  { usage: "--kafka-ca <FILE>", about: "trust this authority instead of the system's" },
  { usage: "--kafka-cert <FILE>", about: "a client certificate" },
  { usage: "--kafka-key <FILE>", about: "the key of the client certificate" },
  { usage: "--kafka-sasl <MECHANISM>", about: SASL_MECHANISMS.join(", ") },
  { usage: "--kafka-user <NAME>", about: "for SASL; the password is in EDDY_KAFKA_PASSWORD" },
];

export function readKafkaSecurity(flags: FlagValues): KafkaSecurity {
  const security = {
    tls: flags.isOn("kafka-tls") || undefined,
    caFile: flags.text("kafka-ca"),
    certFile: flags.text("kafka-cert"),
    keyFile: flags.text("kafka-key"),
    mechanism: flags.choice("kafka-sasl", SASL_MECHANISMS),
    username: flags.text("kafka-user"),
    password: variable("EDDY_KAFKA_PASSWORD"),
  };
  checkKafkaSecurity(security);
  return security;
}

/** Reads `HOST:PORT,HOST:PORT`, as `--kafka` takes it. */
export function splitBrokers(text: string): string[] {
  if (text.includes("@")) {
    throw new UsageError("Brokers take no login. Use --kafka-user and EDDY_KAFKA_PASSWORD.");
  }
  return text.replace(/^kafka:\/\/|\/$/g, "").split(",").map((broker) => broker.trim());
}

/** Reads `kafka://HOST:PORT/TOPIC`. Gives nothing for text of another scheme. */
export function parseTopicAddress(
  where: string,
  flag: string,
  security: KafkaSecurity,
): TopicAddress | undefined {
  if (!where.startsWith("kafka:")) return undefined;
  const [, brokers, topic] = /^kafka:\/\/([^/]+)\/([\w.-]{1,249})$/.exec(where) ?? [];
  if (topic !== undefined) return { brokers: splitBrokers(brokers), topic, security };
  throw new UsageError(
    `${flag}: a topic is written kafka://HOST:PORT/TOPIC, and named with letters, digits, . _ and -.`,
  );
}
