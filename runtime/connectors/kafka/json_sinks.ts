/** Rows and dead letters as Kafka messages. */
import { createRowFormatter, toJsonValue } from "../../formats/json/row_writer.ts";
import type { Row } from "../../model/schema.ts";
import type { ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import type { KafkaTopic } from "./address.ts";
import { shortenDeadLetter } from "./dead_letter_cut.ts";
import { openKafkaSink } from "./sink.ts";

export function openResultTopic(
  topic: KafkaTopic,
  { fields, keyBy }: ResultLayout,
  options: SinkOptions,
): Promise<Sink> {
  const format = createRowFormatter(fields);
  const keyOf = (row: Row): string | null => {
    const key = keyBy === undefined ? null : toJsonValue(fields[keyBy], row[keyBy]);
    return key === null || typeof key === "string" ? key : JSON.stringify(key);
  };
  return openKafkaSink(topic, (row: Row) => ({ key: keyOf(row), value: format(row) }), options);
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
