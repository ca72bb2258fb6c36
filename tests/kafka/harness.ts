import kafkajs, { type Admin } from "kafkajs";
import { clientSettings, Sockets } from "../../runtime/connectors/kafka/client.ts";
import { openKafkaProducer } from "../../runtime/connectors/kafka/producer.ts";
import type { KafkaSecurity } from "../../runtime/connectors/kafka/security.ts";
import { type KafkaSourceOptions, openKafkaSource } from "../../runtime/connectors/kafka/source.ts";
import type {
  MessageDecoder,
  Partition,
  SourceLoss,
  SourceOptions,
} from "../../runtime/model/source.ts";
import { waitFor } from "../services/mod.ts";

const utf8 = new TextDecoder();
export const decodeText: MessageDecoder = (bytes, start, end, _, records) =>
  void records.push({ text: utf8.decode(bytes.subarray(start, end)) });

/** The texts `${prefix}0`, `${prefix}1` and so on. */
export function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => prefix + index);
}

/** Opens a source of texts. Like the runner, it takes from a dry partition only after a wake. */
export async function openTexts(
  brokers: string,
  topic: string,
  options: Partial<KafkaSourceOptions> = {},
  security?: KafkaSecurity,
) {
  const notices: string[] = [];
  const dry = new Set<Partition>();
  const target = { brokers: brokers.split(","), topic, security };
  const reader = await openKafkaSource(target, decodeText, {
    layout: {
      source: "texts",
      fields: {},
      timeField: "ts",
      columns: {},
      timezone: "UTC",
      notify: (message) => notices.push(message),
    },
    cursors: {},
    untilEnd: false,
    failOnBadRecord: true,
    wake: () => dry.clear(),
    signal: new AbortController().signal,
    ...options,
  });
  const { partitions } = reader;
  const source = {
    reader,
    partitions,
    notices,
    texts: [] as string[],
    offsets: [] as number[],
    blanks: 0,
    losses: [] as SourceLoss[],
    /** Takes one batch, and tells whether there was one. */
    takeOnce(partition: Partition) {
      const batch = dry.has(partition) || partition.ended ? undefined : partition.take();
      if (!batch) return !dry.add(partition);
      source.blanks += batch.blanks;
      if (batch.loss) source.losses.push(batch.loss);
      batch.records.forEach((record, index) => {
        source.texts.push((record as { text: string }).text);
        source.offsets.push((batch.origin(index).position as { offset: number }).offset);
      });
      return true;
    },
    readUntil: (description: string, condition: () => unknown, from = partitions) =>
      waitFor(description, () => {
        for (const partition of from) while (source.takeOnce(partition));
        return condition();
      }),
    readCount: (count: number, from = partitions) =>
      source.readUntil(`${count} records`, () => source.texts.length >= count, from),
    readToFailure: () => source.readUntil("a failure", () => false),
    cursors: () =>
      Object.fromEntries(
        partitions.filter((part) => !part.placeholderFor).map((part) => [part.id, part.cursor()]),
      ),
    [Symbol.asyncDispose]: () => reader.close(),
  };
  return source;
}

/** A new topic, with the clients that a test needs around it. */
export async function newTopic(
  brokers: string,
  partitions = 1,
  settings: object = {},
  name = `test-${crypto.randomUUID()}`,
) {
  const sockets = new Sockets();
  const kafka = new kafkajs.Kafka({ ...clientSettings(sockets), brokers: brokers.split(",") });
  const producer = await openKafkaProducer(brokers.split(","));
  const topic = {
    name,
    producer,
    kafka,
    async admin<Result>(use: (admin: Admin) => Promise<Result>) {
      const admin = kafka.admin();
      await admin.connect();
      return await use(admin).finally(() => admin.disconnect());
    },
    /** A kafkajs producer, for transactions and compression. */
    async rawProducer(transactionalId?: string) {
      const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
      const raw = kafka.producer({ createPartitioner, transactionalId });
      await raw.connect();
      return raw;
    },
    send: (values: (string | null)[], partition = 0) =>
      producer.send(name, values.map((value) => ({ key: null, value, partition }))),
    /** Does to the first partition what retention would. */
    deleteBefore: (offset: number): Promise<void> =>
      topic.admin(async (admin) => {
        await admin.fetchTopicOffsets(name); // The next call needs the metadata that this loads.
        const partitions = [{ partition: 0, offset: String(offset) }];
        await admin.deleteTopicRecords({ topic: name, partitions });
      }),
    remove: (): Promise<void> =>
      topic.admin(async (admin) => {
        await admin.deleteTopics({ topics: [name] });
        await waitFor("the deletion", async () => !(await admin.listTopics()).includes(name));
      }),
    open: (options?: Partial<KafkaSourceOptions>) => openTexts(brokers, name, options),
    async readAll(cursors: SourceOptions["cursors"] = {}) {
      await using source = await topic.open({ untilEnd: true, cursors });
      await source.readUntil("the end", () => source.partitions.every(({ ended }) => ended));
      return source;
    },
    async [Symbol.asyncDispose]() {
      await producer.close();
      sockets.close();
    },
  };
  await topic.admin((admin) =>
    admin.createTopics({
      topics: [{
        topic: name,
        numPartitions: "replicaAssignment" in settings ? -1 : partitions,
        ...settings,
      }],
      waitForLeaders: false,
    })
  );
  await producer.ensureTopic(name, partitions);
  return topic;
}
