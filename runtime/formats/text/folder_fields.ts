import type { Row } from "../../model/schema.ts";
import { BadRecord, SKIPPED, SkippedRecord } from "../../model/source.ts";
import { NO_CONVENTIONS } from "../values/conventions.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { findColumn, listNames } from "../values/names.ts";
import { RecordList } from "../values/record_list.ts";
import type { RowShape } from "../values/row_shape.ts";
import type { LineRun, TextDecoding, TextFormat } from "./text_format.ts";

/** The columns that the `column=value` folders above a file name. */
export type FolderValues = ReadonlyMap<string, string | null>;

/** What a file's folders give to fields, by their readers. */
export type FolderFields = ReadonlyMap<FieldReader, Reading>;

export function folderFieldsOf(shape: RowShape, values: FolderValues): FolderFields {
  const names = [...values.keys()];
  return new Map(shape.readers.flatMap((reader): [FieldReader, Reading][] => {
    const found = findColumn(names, reader.column, shape.declared).map((index) => names[index]);
    if (found.length === 0) return [];
    if (found.length > 1) {
      return [[reader, reader.refuse(`could be any of the folders ${listNames(found)}`)]];
    }
    const reading = reader.fromValue(values.get(found[0]), NO_CONVENTIONS);
    const isBad = reading instanceof BadRecord;
    return [[reader, isBad ? new BadRecord(`${reading.error}, in its folder's name`) : reading]];
  }));
}

/**
 * Gives the folders' values to the records that have none of their own.
 * @param format Leaves those fields null where a record lacks them.
 */
export function withFolderFields(
  format: TextFormat,
  { rule }: RowShape,
  fields: FolderFields,
): TextFormat {
  const names = [...fields.keys()].map(({ name }) => name), readings = [...fields.values()];
  const isLeftOut = rule?.leavesOut(fields.get(rule.reader)) ?? false;

  function complete(record: Row | BadRecord): Row | BadRecord {
    // The rule holds whatever else a record lacks.
    if (record instanceof BadRecord) {
      return isLeftOut && !(record instanceof SkippedRecord) ? SKIPPED : record;
    }
    if (isLeftOut && record[rule!.reader.name] === null) return SKIPPED;
    for (let at = 0; at < names.length; at++) {
      if (record[names[at]] !== null) continue;
      const reading = readings[at];
      if (reading instanceof BadRecord) return reading;
      record[names[at]] = reading;
    }
    return record;
  }

  const decoderOf = (decode: TextDecoding): TextDecoding => (bytes, start, end, conventions) => {
    const decoded = decode(bytes, start, end, conventions);
    return decoded instanceof RecordList
      ? new RecordList(decoded.records.map(complete), decoded.rawOf)
      : complete(decoded);
  };
  const runOf = (run: LineRun | undefined): LineRun | undefined =>
    run && ((bytes, start, end, records, conventions) => {
      const first = records.length, stop = run(bytes, start, end, records, conventions);
      for (let at = first; at < records.length; at++) records[at] = complete(records[at]);
      return stop;
    });
  // A skim does not read the rule's field.
  const skimming = isLeftOut ? "decode" : "skim";
  return {
    ...format,
    decode: decoderOf(format.decode),
    skim: decoderOf(format[skimming]),
    runs: {
      decode: runOf(format.runs?.decode),
      skim: isLeftOut ? undefined : runOf(format.runs?.skim),
    },
  };
}
