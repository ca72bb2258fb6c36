// Reads a job's input on one thread, with no actors: drain.ts read|decode JOB RECORDS NAME=WHERE…
import { Buffer } from "node:buffer";
import { parseTopicAddress } from "../../runtime/connectors/kafka/address.ts";
import { takePendingIds } from "../../runtime/codec/pending_ids.ts";
import { openFileSource } from "../../runtime/connectors/files/file_source.ts";
import { openKafkaSource } from "../../runtime/connectors/kafka/source.ts";
import { createJsonDecoder } from "../../runtime/formats/json/decoder.ts";
import { planJob, type SourcePlan } from "../../runtime/model/plan.ts";
import {
  BadRecord,
  type MessageDecoder,
  SKIPPED,
  type SourceOptions,
} from "../../runtime/model/source.ts";

const [depth, job, expectedCount, ...places] = Deno.args;
const UNDECODED = {};

/** The file source cannot be kept from decoding, so this finds the ends of lines in its stead. */
function countLines(path: string): number {
  using file = Deno.openSync(path);
  const chunk = Buffer.alloc(256 << 10);
  let count = 0;
  for (let length; (length = file.readSync(chunk)) !== null;) {
    const bytes = chunk.subarray(0, length);
    for (let at = -1; (at = bytes.indexOf(10, at + 1)) >= 0;) count++;
  }
  return count;
}

async function countRecords(source: SourcePlan, where: string): Promise<number> {
  const { name, fields, time: timeField, only, unused } = source;
  const topic = parseTopicAddress(where);
  if (!topic && depth === "read") return countLines(where);
  let woken = Promise.withResolvers<void>();
  const options: SourceOptions = {
    layout: {
      ...{ source: name, fields, timeField, only, unused },
      ...{ columns: {}, timezone: "UTC", defersIds: true, notify: console.error },
    },
    cursors: {},
    untilEnd: true,
    failOnBadRecord: true,
    wake: () => woken.resolve(),
    signal: new AbortController().signal,
  };
  const decode = depth === "read" ? () => UNDECODED : createJsonDecoder(options.layout);
  const decodeMessage: MessageDecoder = (bytes, start, end, _, records) =>
    void records.push(decode(bytes, start, end));
  const reader =
    await (topic ? openKafkaSource(topic, decodeMessage, options) : openFileSource(where, options));
  let count = 0;
  for (;;) {
    woken = Promise.withResolvers();
    for (const partition of reader.partitions) {
      for (let batch; !partition.ended && (batch = partition.take());) {
        takePendingIds();
        for (const record of batch.records) {
          if (record instanceof BadRecord && record !== SKIPPED) throw new Error(record.error);
        }
        count += batch.records.length;
      }
    }
    if (reader.partitions.every(({ ended }) => ended)) break;
    await woken.promise;
  }
  await reader.close();
  return count;
}

const { sources } = planJob((await import(`../../jobs/${job}.ts`)).default);
console.log("started");
const counts = await Promise.all(sources.map((source) => {
  const place = places.find((place) => place.startsWith(`${source.name}=`))!;
  return countRecords(source, place.slice(source.name.length + 1));
}));
const count = counts.reduce((sum, count) => sum + count);
if (count !== Number(expectedCount)) throw new Error(`Read ${count} of ${expectedCount} records`);
Deno.exit();
