/** The ways in which Kafka loses records that a run has not read. */
import type { SourceLoss } from "../../model/source.ts";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { KafkaCursor } from "./cursor.ts";
import { describePartition, type TopicPartition } from "./topic_set.ts";

/** A loss, and the error with which it stops a run that is not told to go on. */
export interface KafkaLoss {
  readonly record: SourceLoss;
  readonly error: RunError;
}

/** @param then What the run does if it goes on, and any other advice. */
function lossOf(record: SourceLoss, reason: string, then: string): KafkaLoss {
  const remedy = `With ${setting("onDataLoss")} continue, the run keeps its state and output, ` +
    `records the loss and ${then}`;
  return { record, error: new RunError(reason, { place: describePartition(record), remedy }) };
}

export function lostToRetention(at: TopicPartition, offset: number, earliest: number): KafkaLoss {
  const { topic, partition } = at, count = earliest - offset;
  const description = `Retention or a deletion removed offsets ${offset} to ${earliest - 1} ` +
    `(${count} in all) before they were read.`;
  return lossOf(
    { topic, partition, offset, count, description },
    `Cannot go on in ${describePartition(at)}: the next offset is ${offset}, but the log now ` +
      `starts at ${earliest}. ${description}`,
    "reads what is left. A longer retention.ms keeps it from happening again.",
  );
}

export function truncatedLog(at: TopicPartition, offset: number, end: number): KafkaLoss {
  const { topic, partition } = at;
  const description = `Kafka lost its records from offset ${end} on, as after an unclean leader ` +
    `election or a restore from a backup. Those before offset ${offset} were read, and stay in ` +
    "the results. How many came after them is not known.";
  return lossOf(
    { topic, partition, offset, description },
    `Cannot go on in ${describePartition(at)}: the next offset is ${offset}, but the log was cut ` +
      `back to ${end}. ${description}`,
    "reads the log from the cut.",
  );
}

/** @param wasRunning Whether the run has seen the topic go. */
export function deletedTopic(
  at: TopicPartition,
  cursor: KafkaCursor,
  wasRunning: boolean,
): KafkaLoss {
  return lossOf(
    lostWithTopic(at, cursor, "The topic was deleted."),
    wasRunning
      ? `Topic ${at.topic} was deleted while it was being read.`
      : `Topic ${at.topic}, which this run has read, does not exist. It was deleted, or this is ` +
        "another cluster: check the address first.",
    "goes on without it until it is created again.",
  );
}

export function recreatedTopic(
  at: TopicPartition,
  cursor: KafkaCursor,
  evidence: string,
): KafkaLoss {
  return lossOf(
    lostWithTopic(at, cursor, `The topic was deleted and created again: ${evidence}.`),
    `Topic ${at.topic} is not the one that this run has read: ${evidence}. It was deleted and ` +
      "created again, or this is another cluster: check the address first.",
    "reads the new topic from its start. Records that were copied from the old one then come a " +
      "second time.",
  );
}

function lostWithTopic(
  { topic, partition }: TopicPartition,
  { offset, endOffset }: KafkaCursor,
  event: string,
): SourceLoss {
  const extent = endOffset === undefined
    ? `Any records from offset ${offset} on were not read. None were known of.`
    : `Offsets ${offset} to ${endOffset - 1} (${endOffset - offset} in all) were not read, nor ` +
      "any that came after them.";
  return { topic, partition, offset, description: `${event} ${extent}` };
}

/** The warning of a run that goes on. */
export function lossWarning(loss: SourceLoss): string {
  return `Data loss in ${describePartition(loss)}: ${loss.description} The run goes on, and its ` +
    'results lack them. A dead letter with the reason "lost" records it.';
}
