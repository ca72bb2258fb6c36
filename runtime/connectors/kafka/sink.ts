import { Buffer } from "node:buffer";
import { EddyError, messageOf, RunError, UsageError } from "../../util/errors.ts";
import type { Outbox, Sink, SinkOptions } from "../../model/sink.ts";
import { Outage, retryOutages } from "../../util/retry.ts";
import { makeContact } from "./contact.ts";
import { transactionRefused } from "./failures.ts";
import {
  type Marker,
  MARKER_TOPIC_SHAPE,
  markerMessage,
  markerTopicOf,
  readMarker,
} from "./marker.ts";
import type { TopicMetadata } from "./requests.ts";
import { ensureTopic } from "./topic_creation.ts";
import type { KafkaTopic } from "./address.ts";
import { TopicLookup } from "./topic_lookup.ts";
import { type KafkaMessage, OversizedMessage, TopicWriter } from "./topic_writer.ts";
import { Transactor } from "./transactor.ts";

/** An item as a Kafka message. */
export interface SinkMessage {
  readonly key: string | null;
  readonly value: string;
}

export interface KafkaSinkOptions extends SinkOptions {
  /** Then nothing is created before the first outbox. Default: false. */
  readonly isForDeadLetters?: boolean;
  /** Makes a value that the topic refuses smaller. Default: such a value stops the run. */
  readonly shorten?: (value: string, bytesMax: number) => string;
}

/** Opens a topic to write each outbox once, as a read-committed consumer sees it. */
export async function openKafkaSink<Item>(
  target: KafkaTopic,
  toMessage: (item: Item) => SinkMessage,
  options: KafkaSinkOptions,
): Promise<Sink<Item>> {
  const sink = new KafkaSink(target, toMessage, options);
  try {
    await sink.open();
    return sink;
  } catch (error) {
    await sink.close();
    throw error;
  }
}

/** An epoch, and the marker as it stood after the fence: any other write would end the epoch. */
interface Tenure {
  readonly transactor: Transactor;
  readonly markerTopic: TopicMetadata;
  readonly topicId: string | null;
  sequence: number;
}

/**
 * Every doubt is settled one way, be it a restart, a lost reply or being fenced: fence, read the
 * marker, and write the outbox only if the marker is behind it.
 */
class KafkaSink<Item> implements Sink<Item> {
  readonly #rows: TopicWriter;
  readonly #markers: TopicWriter;
  readonly #place: string;
  readonly #flag: string;
  #tenure?: Tenure;
  /** The last outbox that this process knows to be committed in the state. */
  #knownSequence: number;
  /** Only until the topic is this run's, or two runs would take it from each other for ever. */
  #mayTakeOver: boolean;
  #valueBytesMax = Infinity;

  constructor(
    private readonly target: KafkaTopic,
    private readonly toMessage: (item: Item) => SinkMessage,
    private readonly options: KafkaSinkOptions,
  ) {
    const { brokers, topic } = target;
    this.#rows = new TopicWriter(new TopicLookup(target));
    this.#markers = new TopicWriter(new TopicLookup({ ...target, topic: markerTopicOf(topic) }));
    this.#place = `Topic ${topic} on ${brokers.join(",")}`;
    this.#flag = options.isForDeadLetters ? "--dead-letters" : "--sink";
    this.#knownSequence = options.committedSequence;
    this.#mayTakeOver = options.overwrite;
  }

  async open(): Promise<void> {
    const { committedSequence, publishedSequence, isForDeadLetters, notify, signal } = this.options;
    // For a run that has written nothing, silence more likely means a wrong address.
    if (committedSequence === 0) await makeContact(this.#rows.lookup, this.target.brokers, signal);
    await this.#withRetries(async () => {
      const topic = await this.#rows.lookup.describe();
      const markerTopic = await this.#markers.lookup.describe();
      // A run that is refused should not have fenced the topic's owner.
      if (topic && markerTopic) await this.#readOwnMarker(markerTopic, topic.topicId);
      else if (isForDeadLetters) return;
      this.#tenure = await this.#settle();
    });
    if ((this.#tenure?.sequence ?? 0) < publishedSequence) {
      notify(`${this.#place} lacks earlier output of this run. It gets all from here on.`);
    }
  }

  async publish({ sequence, items }: Outbox<Item>): Promise<void> {
    const { onStep } = this.options;
    const messages = Array.from(items, (item) => this.toMessage(item));
    this.#knownSequence = Math.max(this.#knownSequence, sequence);
    await this.#withRetries(async () => {
      for (;;) {
        const tenure = this.#tenure ??= await this.#settle();
        if (tenure.sequence >= sequence) return;
        onStep("kafka: before the transaction");
        try {
          await this.#commit(tenure, sequence, this.#fitted(messages));
          return onStep("kafka: after the commit");
        } catch (error) {
          if (!this.#learnLimit(error)) throw error;
          this.#tenure = undefined;
        }
      }
    });
  }

  close(): Promise<void> {
    this.#rows.lookup.close();
    this.#markers.lookup.close();
    return Promise.resolve();
  }

  #withRetries(attempt: () => Promise<void>): Promise<void> {
    return retryOutages(this.#place, this.options, () =>
      attempt().catch((thrown) => {
        this.#tenure = undefined;
        const error = transactionRefused(this.target.topic, this.#transactionalId, thrown) ??
          thrown;
        throw error instanceof EddyError ? error : new Outage(messageOf(error), { cause: error });
      }));
  }

  /** The same for every run, so that one which takes the topic over fences the one before. */
  get #transactionalId(): string {
    return `${this.target.topic}.eddy`;
  }

  async #settle(): Promise<Tenure> {
    const { metadata: { topicId } } = await ensureTopic(this.#rows.lookup, {});
    const { metadata: markerTopic } = await ensureTopic(this.#markers.lookup, MARKER_TOPIC_SHAPE);
    const transactor = await Transactor.fence(this.#markers.lookup, this.#transactionalId);
    const marker = await this.#readOwnMarker(markerTopic, topicId);
    const sequence = marker === "foreign" ? 0 : marker?.sequence ?? 0;
    const tenure = { transactor, markerTopic, topicId, sequence };
    if (marker === "foreign") {
      await this.#commit(tenure, 0, []);
      this.options.notify(
        `${this.#place} is now this run's. The other run's messages stay in it: to be rid of ` +
          "them, delete the topic.",
      );
    }
    this.#mayTakeOver = false;
    return tenure;
  }

  /** Throws unless this process may go on from the marker, or take the topic over. */
  async #readOwnMarker(
    markerTopic: TopicMetadata,
    topicId: string | null,
  ): Promise<Marker | "foreign" | undefined> {
    const marker = await readMarker(this.#markers.lookup, markerTopic);
    if (marker === undefined) return undefined;
    if (marker !== "unreadable" && marker.topicId && topicId && marker.topicId !== topicId) return;
    if (marker === "unreadable" || marker.runId !== this.options.runId) {
      if (this.#mayTakeOver) return "foreign";
      const owner = marker === "unreadable" ? "another version of Eddy" : "another run";
      throw new UsageError(
        `${this.#place} holds the output of ${owner}. Add --overwrite to write after its ` +
          `messages, or name another topic with ${this.#flag}.`,
      );
    }
    if (marker.sequence <= this.#knownSequence) return marker;
    throw new RunError(
      `${this.#place} is ahead of the state: it has outbox ${marker.sequence} of this run, and ` +
        `this process knows of ${this.#knownSequence}. Another process has taken the run over, ` +
        "or the state is an old copy. Go on from the latest state, or start over with a new " +
        "--state or --name and --overwrite.",
    );
  }

  async #commit(tenure: Tenure, sequence: number, messages: KafkaMessage[]): Promise<void> {
    const { transactor, markerTopic, topicId } = tenure;
    const { topic } = this.target;
    // Looked up each time, so that added partitions are used as other producers use them.
    const metadata = await this.#rows.lookup.describe();
    if (metadata?.topicId !== topicId) throw new Error("the topic was deleted");
    const rows = this.#rows.place(messages, metadata);
    const marker = markerMessage(topic, { runId: this.options.runId, sequence, topicId });
    await transactor.begin([
      { topic: this.#markers.lookup.topic, partitions: [0] },
      ...rows.size > 0 ? [{ topic, partitions: [...rows.keys()] }] : [],
    ]);
    try {
      await this.#rows.write(rows, metadata, transactor);
      this.options.onStep("kafka: inside the transaction");
      await this.#markers.write(
        this.#markers.place([marker], markerTopic),
        markerTopic,
        transactor,
      );
      this.options.onStep("kafka: before the commit");
    } catch (error) {
      // No fence follows a failure that stops the run, and consumers would wait for the timeout.
      if (error instanceof EddyError) await transactor.end("abort").catch(() => {});
      throw error;
    }
    await transactor.end("commit");
    tenure.sequence = sequence;
  }

  #fitted(messages: SinkMessage[]): SinkMessage[] {
    const { shorten } = this.options;
    const bytesMax = this.#valueBytesMax;
    if (!shorten || bytesMax === Infinity) return messages;
    return messages.map(({ key, value }) => {
      return { key, value: Buffer.byteLength(value) > bytesMax ? shorten(value, bytesMax) : value };
    });
  }

  /** Tells whether another try with shorter values may succeed. */
  #learnLimit(error: unknown): boolean {
    if (!(error instanceof OversizedMessage) || !this.options.shorten) return false;
    const halfBytes = error.sizeBytes >> 1;
    if (halfBytes >= this.#valueBytesMax) return false;
    if (this.#valueBytesMax === Infinity) {
      this.options.notify(
        `${this.#place} refuses a message of ${error.sizeBytes} bytes, so long ones are cut ` +
          "short. To keep them whole, raise the topic's max.message.bytes.",
      );
    }
    this.#valueBytesMax = halfBytes;
    return true;
  }
}
