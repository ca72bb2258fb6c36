import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { type KafkaSecurity, PASSWORD_VARIABLES } from "./security.ts";

export const TOPIC_FORM = "kafka://HOST:PORT/TOPIC";
const DEFAULT_PORT = 9092;

/** A topic, and brokers (`HOST:PORT`) through which to find its cluster. */
export interface KafkaTopic {
  readonly brokers: readonly string[];
  /** For a source also several names or patterns, between commas. */
  readonly topic: string;
  /** Default: plain text, with no login. */
  readonly security?: KafkaSecurity;
}

/**
 * Reads `kafka://HOST:PORT/TOPIC`. Gives nothing for text of another scheme.
 * @param takesSeveral Whether it may have several names, and `*` in them.
 */
export function parseTopicAddress(address: string, takesSeveral = false): KafkaTopic | undefined {
  if (!address.startsWith("kafka:")) return undefined;
  const [, brokers, list = ""] = /^kafka:\/\/([^/]+)\/(.*)$/s.exec(address) ?? [];
  const names = [...new Set(list.split(",").map((name) => name.trim()))].sort();
  if (!names.every((name) => /^[\w.*-]{1,249}$/.test(name))) {
    throw new UsageError(
      `A topic is written ${TOPIC_FORM}, and named with letters, digits, . _ and -.`,
      { remedy: takesSeveral ? "Put commas between several, and * for any text." : undefined },
    );
  }
  if (!takesSeveral && /[,*]/.test(list)) {
    throw new UsageError("Only a source can have several topics, or * in a name.");
  }
  return { brokers: splitBrokers(brokers), topic: names.join() };
}

/** Names a topic, or those of a source, whatever the cluster. */
export function topicIdentity(topic: string): string {
  return `topic ${topic}`;
}

/** The address of a topic on brokers that are written `HOST:PORT,HOST:PORT`. */
export function topicAddress(brokers: string, topic: string): string {
  return `kafka://${splitBrokers(brokers.replace(/^kafka:\/\/|\/$/g, ""))}/${topic}`;
}

function splitBrokers(text: string): string[] {
  if (text.includes("@")) {
    throw new UsageError("Brokers take no login.", {
      remedy: `Use ${setting("kafkaUser")} and ${PASSWORD_VARIABLES}.`,
    });
  }
  const brokers = text.split(",").map((broker) => broker.trim());
  parseBrokers(brokers);
  return brokers;
}

/** Where a broker listens. */
export interface BrokerAddress {
  readonly host: string;
  readonly port: number;
}

/** Reads `HOST:PORT`, `[IPV6]:PORT` or a bare host. */
export function parseBrokers(brokers: readonly string[]): BrokerAddress[] {
  if (brokers.length === 0) throw new UsageError("Name a Kafka broker, as in localhost:9092.");
  return brokers.map((broker) => {
    const match = /^(?:\[([^\]]+)\]|([^:/\s]+))(?::(\d+))?$/.exec(broker.trim());
    const port = Number(match?.[3] ?? DEFAULT_PORT);
    if (!match || port < 1 || port > 65_535) {
      throw new UsageError(`"${broker}" is not the address of a Kafka broker.`, {
        remedy: "Write HOST:PORT, as in localhost:9092.",
      });
    }
    return { host: match[1] ?? match[2], port };
  });
}

/** An address as a user writes it. */
export function formatAddress({ host, port }: BrokerAddress): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
