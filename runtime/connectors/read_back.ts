import { Conventions } from "../formats/values/conventions.ts";
import { FieldReader } from "../formats/values/field_reader.ts";
import { findColumn } from "../formats/values/names.ts";
import type { Row, Schema } from "../model/schema.ts";
import { BadRecord } from "../model/source.ts";
import { RunError } from "../util/errors.ts";
import type { Place, PlaceFor, ResultsQuery } from "./connector.ts";
import { readSourceResults } from "./source_results.ts";

/**
 * Gives each row in a sink, whoever wrote it, as a job would have made it. A value that cannot be
 * read so is null, unless it is a time: those must be right, or a row could pass for a new one.
 * @param place Opened to read results, or else as a source.
 */
export async function readBack(
  place: Place,
  fields: Schema,
  take: (row: Row) => void,
): Promise<void> {
  const { description } = place, conventions = new Conventions(), notify = (): void => {};
  const layout = { source: description, fields, columns: {}, timezone: "UTC", notify };
  const columns = Object.keys(fields), declared = new Set(columns);
  const readers = columns.map((name) => new FieldReader(name, fields[name], layout));

  function valueOf(stored: Row, reader: FieldReader): unknown {
    const keys = Object.hasOwn(stored, reader.name) ? [reader.name] : Object.keys(stored);
    const value = stored[keys[findColumn(keys, reader.name, declared)[0]]];
    if (reader.kind === "text" && typeof value === "string") return value;
    const reading = reader.fromValue(value, conventions);
    if (!(reading instanceof BadRecord)) return reading;
    if (reader.kind !== "time") return null;
    throw new RunError(`Cannot read ${description}: ${reading.error}.`, { place: description });
  }

  const query: ResultsQuery = {
    columns,
    keep(stored) {
      take(Object.fromEntries(readers.map((reader) => [reader.name, valueOf(stored, reader)])));
      return false;
    },
  };
  await (place.readResults?.(query) ??
    readSourceResults(place as PlaceFor<"source">, query, notify));
}
