/** Rows and dead letters as Kafka messages. */
import { createRowFormatter, toJsonValue } from "../../formats/json/row_writer.ts";
import type { Row, Schema } from "../../model/schema.ts";
import type { ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import type { KafkaTopic } from "./address.ts";
import { shortenDeadLetter } from "./dead_letter_cut.ts";
import type { RegisteredFormat } from "./registry/address.ts";
import { RegistryClient } from "./registry/client.ts";
import { framed } from "./registry/framing.ts";
import { openKafkaSink } from "./sink.ts";

/** @param registered Default: JSON. A key is text in either case. */
export async function openResultTopic(
  topic: KafkaTopic,
  { fields, keyBy }: ResultLayout,
  options: SinkOptions,
  registered?: RegisteredFormat,
): Promise<Sink> {
  const format = registered
    ? await registerWriter(registered, `${topic.topic}-value`, fields, options)
    : createRowFormatter(fields);
  const keyOf = (row: Row): string | null => {
    const key = keyBy === undefined ? null : toJsonValue(fields[keyBy], row[keyBy]);
    return key === null || typeof key === "string" ? key : JSON.stringify(key);
  };
  return await openKafkaSink(
    topic,
    (row: Row) => ({ key: keyOf(row), value: format(row) }),
    options,
  );
}

/** It comes before the topic is claimed, so that a refused schema leaves the topic as it was. */
async function registerWriter(
  { format, registry }: RegisteredFormat,
  subject: string,
  fields: Schema,
  options: SinkOptions,
): Promise<(row: Row) => Uint8Array> {
  const writer = (await format.loadMessageWriter!())(fields);
  using client = new RegistryClient(registry, options);
  const schemaId = await client.register(subject, format.registryType!, writer.schema);
  return (row) => framed(schemaId, writer.write(row));
}

export function openDeadLetterTopic(
  topic: KafkaTopic,
  options: SinkOptions,
): Promise<Sink<string>> {
  return openKafkaSink(topic, (value: string) => ({ key: null, value }), {
    ...options,
    isForDeadLetters: true,
    shorten: shortenDeadLetter,
  });
}
