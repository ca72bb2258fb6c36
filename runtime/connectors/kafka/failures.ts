/** What can go wrong with a topic, in the user's words. A `RunError` stops the run; others pass. */
import protocolErrors from "kafkajs/src/protocol/error.js";
import { messageOf, RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { Unreachable } from "../../util/retry.ts";

/** The protocol's error codes that Eddy tells apart. */
export const ErrorCode = {
  none: 0,
  offsetOutOfRange: 1,
  corruptMessage: 2,
  unknownTopic: 3,
  invalidTopic: 17,
  unknownMember: 25,
  topicNotAuthorized: 29,
  groupNotAuthorized: 30,
  clusterNotAuthorized: 31,
  topicExists: 36,
  transactionalIdNotAuthorized: 53,
  /** Too large for the topic, or for its segments. */
  tooLarge: [10, 18],
  /** Loading, not yet available, or ending the last transaction. */
  coordinatorBusy: [14, 15, 51],
  /** The name, partitions, replication, settings or request are invalid, or against a policy. */
  unfitTopic: [17, 37, 38, 40, 42, 44],
  /** The topic or a timestamp is invalid, the format too old, or the record against a policy. */
  unfitRecord: [17, 32, 43, 44, 87],
  /** The request is too new for the broker, or the timeout too long. */
  unfitTransaction: [35, 50],
} as const;

/** An error code in a broker's answer. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(readonly code: number, message: string) {
    super(message.replace(/\.$/, ""));
  }
}

export function isRefusal(error: unknown, ...codes: number[]): error is Refusal {
  return error instanceof Refusal && codes.includes(error.code);
}

/** The error for a write that no retry will get through. */
export function writeRefused(topic: string, error: unknown): RunError | undefined {
  if (isRefusal(error, ErrorCode.topicNotAuthorized)) {
    return new RunError(`Kafka refuses writes to topic ${topic}.`, {
      place: `topic ${topic}`,
      remedy: "Grant this client Write on it.",
    });
  }
  if (!isRefusal(error, ErrorCode.corruptMessage, ...ErrorCode.unfitRecord)) return undefined;
  return new RunError(`Cannot write to topic ${topic}: ${error.message}.`, {
    place: `topic ${topic}`,
    remedy: "Check the topic's settings: a compacted one, for instance, takes no message without " +
      "a key.",
  });
}

/** The error for a transaction that no retry will get through. */
export function transactionRefused(
  topic: string,
  transactionalId: string,
  error: unknown,
): RunError | undefined {
  const { transactionalIdNotAuthorized, topicNotAuthorized, clusterNotAuthorized } = ErrorCode;
  if (isRefusal(error, transactionalIdNotAuthorized, topicNotAuthorized, clusterNotAuthorized)) {
    return new RunError(`Kafka refuses a transaction on topic ${topic} (${error.message}).`, {
      place: `topic ${topic}`,
      remedy: `Grant this client Write on the transactional id ${transactionalId}, on the topic ` +
        "and on its marker topic.",
    });
  }
  if (!isRefusal(error, ...ErrorCode.unfitTransaction)) return undefined;
  return new RunError(
    `Kafka refuses a transaction on topic ${topic} (${error.message}).`,
    {
      place: `topic ${topic}`,
      remedy: "The brokers must support transactions, with a transaction.max.timeout.ms of a " +
        "minute or more.",
    },
  );
}

/** The error for a code that the caller has no answer to. */
export function brokerError(topic: string, code: number): Error {
  switch (code) {
    case ErrorCode.invalidTopic:
      return new RunError(
        `"${topic}" cannot be a Kafka topic. A name has up to 249 letters, digits, ".", "_" or "-".`,
      );
    case ErrorCode.topicNotAuthorized:
      return new RunError(`Kafka refuses access to topic ${topic}.`, {
        place: `topic ${topic}`,
        remedy: "Grant this client Describe on it, and Read or Write as it needs.",
      });
    default: {
      const known: { code: number; type: string }[] = protocolErrors.errorCodes;
      const name = known.find((error) => error.code === code)?.type ?? `error ${code}`;
      return new Error(`the broker answers ${name}`);
    }
  }
}

export function unreachable(brokers: readonly string[], cause: unknown): RunError {
  return new Unreachable(`Cannot reach Kafka at ${brokers.join(",")} (${messageOf(cause)}).`, {
    place: brokers.join(","),
    remedy: "Check the address, and that the broker is running.",
  });
}

export function leadersUnreachable(topic: string, cause: unknown): RunError {
  return new Unreachable(
    `Kafka answers, but topic ${topic} cannot be read (${messageOf(cause)}).`,
    {
      place: `topic ${topic}`,
      remedy: "Check that its brokers are running, and that their advertised.listeners can be " +
        "reached from here.",
    },
  );
}

export function missingTopic(topic: string, brokers: readonly string[]): RunError {
  const lack = topic.includes("*") ? `No topic fits ${topic}` : `Topic ${topic} does not exist`;
  return new RunError(`${lack} on ${brokers.join(",")}.`, {
    place: `topic ${topic}`,
    remedy: `Create it (eddy generate does), or name another with ${setting("source")} ` +
      "NAME=kafka://HOST:PORT/TOPIC.",
  });
}

export function unreadableBatch(place: string, offset: number, cause: unknown): RunError {
  return new RunError(`Cannot read the batch in ${place}, offset ${offset}: ${messageOf(cause)}.`, {
    place,
    remedy: "Run again to fetch it anew. If it fails again, the log itself is at fault: move the " +
      "partition's leadership to a sound replica.",
  });
}

export function oversizedBatch(place: string, offset: number, cause: Error): RunError {
  return new RunError(`Cannot read the batch in ${place}, offset ${offset}: ${cause.message}.`, {
    place,
    remedy: `If its producer is meant to send such batches, raise ${setting("kafkaBatchLimit")}. ` +
      "Each partition may then hold so much memory.",
  });
}

export function foreignCursor(place: string): RunError {
  return new RunError(
    `The saved position of ${place} is not a Kafka offset: the state was made from another kind ` +
      "of source.",
    {
      place,
      remedy: `To read the topic, begin a new run with another ${setting("name")}. With ` +
        `${setting("append")} it keeps the output.`,
    },
  );
}
