import { Buffer } from "node:buffer";
import { EddyError, messageOf } from "../../util/errors.ts";
import type { Outbox, Sink, SinkJournal, SinkOptions } from "../../model/sink.ts";
import { Outage, retryOutages } from "../../util/retry.ts";
import type { JournalPage } from "../journal.ts";
import { type Marker, MarkerRules } from "../marker_rules.ts";
import { makeContact } from "./contact.ts";
import { transactionRefused } from "./failures.ts";
import {
  MARKER_TOPIC_SHAPE,
  markerMessages,
  markerTopicOf,
  PageFinder,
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
  readonly value: string | Uint8Array;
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

/** An epoch of the transactional id, and the marker as it stood after the fence. */
interface Epoch {
  readonly transactor: Transactor;
  readonly markerTopic: TopicMetadata;
  readonly topicId: string | null;
  /** It stays true, since any other write would end the epoch. */
  marker: Marker;
}

/**
 * Every doubt is settled one way, be it a restart, a lost reply or being fenced: fence, read the
 * marker, and write the outbox only if the marker is behind it.
 */
class KafkaSink<Item> implements Sink<Item> {
  readonly #rows: TopicWriter;
  readonly #markers: TopicWriter;
  readonly #place: string;
  readonly #rules: MarkerRules;
  #epoch?: Epoch;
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
    const { isForDeadLetters } = options;
    this.#rules = new MarkerRules({ place: this.#place, isForDeadLetters }, options);
  }

  async open(): Promise<void> {
    const { committedSequence, isForDeadLetters, signal } = this.options;
    // For a run that has written nothing, silence more likely means a wrong address.
    if (committedSequence === 0) await makeContact(this.#rows.lookup, this.target.brokers, signal);
    await this.#withRetries(async () => {
      const topic = await this.#rows.lookup.describe();
      const markerTopic = await this.#markers.lookup.describe();
      // A run that is refused should not have fenced the topic's owner.
      if (topic && markerTopic) await this.#decideClaim(markerTopic, topic.topicId);
      else if (isForDeadLetters) return this.#rules.noticeIfBehind(0);
      this.#epoch = await this.#fenceAndClaim();
    });
  }

  get journal(): SinkJournal {
    return this.#rules.journal(() => {
      const finder = new PageFinder(this.#markers.lookup, this.target.topic);
      return (slot) => this.#withRetries(() => finder.find(slot));
    });
  }

  async publish(outbox: Outbox<Item>): Promise<void> {
    const { onStep } = this.options;
    const messages = Array.from(outbox.items, (item) => this.toMessage(item));
    const load = async () => {
      this.#epoch ??= await this.#fenceAndClaim();
      return this.#epoch.marker;
    };
    const write = async (marker: Marker, pages: readonly JournalPage[]) => {
      onStep("kafka: before the transaction");
      await this.#commit(this.#epoch!, marker, this.#fitted(messages), pages);
      onStep("kafka: after the commit");
    };
    await this.#withRetries(async () => {
      for (;;) {
        try {
          return void await this.#rules.publishOnce(outbox, load, write);
        } catch (error) {
          if (!this.#learnLimit(error)) throw error;
          this.#epoch = undefined;
        }
      }
    });
  }

  close(): Promise<void> {
    this.#rows.lookup.close();
    this.#markers.lookup.close();
    return Promise.resolve();
  }

  #withRetries<Result>(attempt: () => Promise<Result>): Promise<Result> {
    return retryOutages(this.#place, this.options, () =>
      attempt().catch((thrown) => {
        this.#epoch = undefined;
        const error = transactionRefused(this.target.topic, this.#transactionalId, thrown) ??
          thrown;
        throw error instanceof EddyError ? error : new Outage(messageOf(error), { cause: error });
      }));
  }

  /** The same for every run, so that one which takes the topic over fences the one before. */
  get #transactionalId(): string {
    return `${this.target.topic}.eddy`;
  }

  async #fenceAndClaim(): Promise<Epoch> {
    const { metadata: { topicId } } = await ensureTopic(this.#rows.lookup, {});
    const { metadata: markerTopic } = await ensureTopic(this.#markers.lookup, MARKER_TOPIC_SHAPE);
    const transactor = await Transactor.fence(this.#markers.lookup, this.#transactionalId);
    const { decision, marker } = await this.#decideClaim(markerTopic, topicId);
    const epoch = { transactor, markerTopic, topicId, marker };
    if (decision === "add") await this.#commit(epoch, marker, [], []);
    this.#rules.claimed(marker.sequence);
    return epoch;
  }

  /** Only a marker shows that a topic is another run's: messages with none are no obstacle. */
  async #decideClaim(markerTopic: TopicMetadata, topicId: string | null) {
    const rules = this.#rules, found = await readMarker(this.#markers.lookup, markerTopic, topicId);
    const decision = await rules.decideClaim(found, { holdsData: () => found !== undefined });
    return { decision, marker: rules.isOwn(found) ? found : rules.firstMarker(found) };
  }

  async #commit(
    epoch: Epoch,
    marker: Marker,
    messages: KafkaMessage[],
    pages: readonly JournalPage[],
  ): Promise<void> {
    const { transactor, markerTopic, topicId } = epoch;
    const { topic } = this.target;
    // Looked up each time, so that added partitions are used as other producers use them.
    const metadata = await this.#rows.lookup.describe();
    if (metadata?.topicId !== topicId) throw new Error("the topic was deleted");
    const rows = this.#rows.place(messages, metadata);
    const markers = markerMessages(topic, { ...marker, topicId }, pages);
    await transactor.begin([
      { topic: this.#markers.lookup.topic, partitions: [0] },
      ...rows.size > 0 ? [{ topic, partitions: [...rows.keys()] }] : [],
    ]);
    try {
      await this.#rows.write(rows, metadata, transactor);
      this.options.onStep("kafka: inside the transaction");
      await this.#markers.write(
        this.#markers.place(markers, markerTopic),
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
    epoch.marker = marker;
  }

  #fitted(messages: SinkMessage[]): SinkMessage[] {
    const { shorten } = this.options;
    const bytesMax = this.#valueBytesMax;
    if (!shorten || bytesMax === Infinity) return messages;
    return messages.map(({ key, value }) => {
      const isLong = typeof value === "string" && Buffer.byteLength(value) > bytesMax;
      return { key, value: isLong ? shorten(value, bytesMax) : value };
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
