import { JSON_LINES } from "../formats/json/row_writer.ts";
import { looseName } from "../formats/values/names.ts";
import { field, type Row } from "../model/schema.ts";
import { BadRecord, describePosition, SkippedRecord, type SourceBatch } from "../model/source.ts";
import { RunError } from "../util/errors.ts";
import { Notifier } from "../util/notifier.ts";
import { systemClock } from "../util/system_clock.ts";
import type { PlaceFor, Results, ResultsQuery } from "./connector.ts";
import { UnnamedColumns } from "./files/any_results.ts";

const WAIT_MS_MAX = 1000;
const UTF8 = new TextDecoder();

/** Reads an output as a source, such as the committed messages of a topic up to its present end. */
export async function readSourceResults(
  place: PlaceFor<"source">,
  query: ResultsQuery,
  notify: (message: string) => void,
): Promise<Results> {
  const names = query.columns ?? [], notifier = new Notifier(systemClock);
  const fields = Object.fromEntries(names.map((name) => [name, field.text().optional()]));
  const source = place.description, known = new Set(names.map(looseName));
  await using opened = new AsyncDisposableStack();
  const reader = await place.openSource({
    layout: { source, fields, timeField: "", columns: {}, timezone: "UTC", notify },
    ...{ cursors: {}, untilEnd: true, failOnBadRecord: false },
    wake: notifier.notify,
    signal: new AbortController().signal,
  });
  opened.defer(() => reader.close());

  const columns = new Set<string>(), rows: Row[] = [];
  for (let open; (open = reader.partitions.filter(({ ended }) => !ended)).length > 0;) {
    let hasTaken = false;
    for (const partition of open) {
      const batch = partition.take();
      hasTaken ||= batch !== undefined;
      for (const row of batch ? rowsOf(batch, known) : []) {
        for (const name in row) columns.add(name);
        if (query.keep(row)) rows.push(row);
      }
    }
    await notifier.wait(hasTaken ? 0 : WAIT_MS_MAX);
  }
  return { columns: [...columns], rows };
}

/** Plain JSON shows all its columns. Of other messages, the decoder gives those asked for. */
function* rowsOf(batch: SourceBatch, known: ReadonlySet<string>): Generator<Row> {
  for (const [index, record] of batch.records.entries()) {
    const { raw, position } = batch.origin(index), plain = parseObject(raw);
    const isKnown = (name: string): boolean => known.has(looseName(name));
    if (plain && (known.size === 0 || Object.keys(plain).some(isKnown))) yield plain;
    else if (known.size > 0 && !(record instanceof BadRecord)) yield { ...record };
    else {
      const place = describePosition(position);
      if (known.size === 0) {
        throw new UnnamedColumns(`The message at ${place} is no JSON object.`, { place });
      }
      const cause = record instanceof SkippedRecord ? "it is no new row" : record.error;
      throw new RunError(`Cannot read the message at ${place}: ${cause}.`, { place });
    }
  }
}

function parseObject(raw: Uint8Array): Row | undefined {
  try {
    return JSON_LINES.parse(UTF8.decode(raw));
  } catch {
    return undefined;
  }
}
