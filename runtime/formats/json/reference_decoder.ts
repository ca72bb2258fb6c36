import { BadRecord, SKIPPED } from "../../model/source.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { NESTING_MAX, RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "../values/limits.ts";
import { fieldFlag, findColumn, listNames, quote } from "../values/names.ts";
import type { RowDecoder, RowShape } from "../values/row_shape.ts";
import { setting } from "../../util/setting.ts";

/** A number as it was written, so that a long id keeps every digit. */
class NumberSource {
  constructor(readonly text: string) {}
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/**
 * The reference implementation of the JSON scanner, and the definition of what a JSON record means.
 * @param onLooseKey Told when a field is found under another spelling of its name.
 */
export function createPlainJsonDecoder(
  shape: RowShape,
  onLooseKey?: (key: string, reader: FieldReader) => void,
): RowDecoder {
  return (bytes, start, end, conventions) => {
    const record = parseObject(bytes.subarray(start, end));
    if (record instanceof BadRecord) return record;
    const keys = Object.keys(record);
    const readField = (reader: FieldReader): Reading => {
      const found = findColumn(keys, reader.column, shape.declared).map((index) => keys[index]);
      if (found.length > 1) return reader.refuse(`could be any of the keys ${listNames(found)}`);
      if (found.length === 0 && reader.required) return refuseMissing(shape, reader, keys);
      if (found.length === 1 && found[0] !== reader.column) onLooseKey?.(found[0], reader);
      return read(reader, found.length === 0 ? null : record[found[0]], conventions);
    };
    if (shape.rule?.leavesOut(readField(shape.rule.reader))) return SKIPPED;
    const values: Reading[] = [];
    for (const reader of shape.wanted) {
      const value = readField(reader);
      if (value instanceof BadRecord) return value;
      values.push(value);
    }
    return shape.makeRow(values);
  };
}

/** The members of the one JSON object that `bytes` hold. */
export function parseObject(bytes: Uint8Array): Record<string, unknown> | BadRecord {
  if (bytes.length > RECORD_BYTES_MAX) return new BadRecord(RECORD_TOO_LARGE);
  if (nestsTooDeeply(bytes)) {
    return new BadRecord(`the record is nested deeper than the limit of ${NESTING_MAX} levels`);
  }
  let text: string;
  try {
    text = utf8.decode(bytes);
  } catch {
    return new BadRecord(
      `the record is not UTF-8; name a file's encoding with ${setting("encoding")}`,
    );
  }
  let value: unknown;
  try {
    value = JSON.parse(text, keepNumberSource);
  } catch (error) {
    return new BadRecord(`${quote(text)} is not valid JSON${placeOfFault(text, String(error))}`);
  }
  return value !== null && Object.getPrototypeOf(value) === Object.prototype
    ? value as Record<string, unknown>
    : new BadRecord(`${quote(text)} is not a JSON object`);
}

/** Takes only the place from the parser's message, which may hold control characters. */
function placeOfFault(text: string, message: string): string {
  const excerpt = /\.\.\."(.*)"(?:\.\.\.)? is not valid JSON$/s.exec(message);
  if (excerpt !== null) return ` near ${quote(excerpt[1])}`;
  const position = /JSON at position (\d+)/.exec(message);
  if (position === null) return "";
  const rest = text.slice(Number(position[1]));
  return rest === "" ? ": it ends early" : ` at ${quote(rest)}`;
}

function keepNumberSource(_key: string, value: unknown, context?: { source?: string }): unknown {
  return typeof value === "number" ? new NumberSource(context?.source ?? String(value)) : value;
}

function read(reader: FieldReader, value: unknown, conventions: Conventions): Reading {
  if (value === null) return reader.absent;
  if (value instanceof NumberSource) return reader.fromNumber(value.text, conventions);
  if (typeof value !== "object") return reader.fromText(String(value), conventions, true);
  return reader.refuse(`is ${Array.isArray(value) ? "an array" : "an object"}, not a single value`);
}

function refuseMissing(shape: RowShape, reader: FieldReader, keys: string[]): BadRecord {
  const unknown = keys.filter((key) => !shape.declared.has(key));
  const hint = unknown.length === 0
    ? ""
    : `; if it is one of ${listNames(unknown)}, say so with ${
      fieldFlag(shape.layout, reader.name)
    }`;
  return reader.refuse(`is required, but is missing${hint}`);
}

function nestsTooDeeply(bytes: Uint8Array): boolean {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === 0x22) inString = !inString;
    else if (inString) at += byte === 0x5c ? 1 : 0;
    else if (byte === 0x7d || byte === 0x5d) depth--;
    else if ((byte === 0x7b || byte === 0x5b) && ++depth > NESTING_MAX) return true;
  }
  return false;
}
