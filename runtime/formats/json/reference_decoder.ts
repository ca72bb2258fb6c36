import { BadRecord } from "../../model/source.ts";
import { UTF8 } from "../text/encoding.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { quote } from "../values/names.ts";
import { isPlainObject } from "../values/path.ts";
import { createPlainRowReader } from "../values/plain_row.ts";
import type { RowDecoder, RowShape } from "../values/row_shape.ts";
import { parseJson } from "./parser.ts";

/**
 * The reference implementation of the JSON scanner.
 * @param onLooseKey Told when a field is found under another spelling of its name.
 */
export function createPlainJsonDecoder(
  shape: RowShape,
  onLooseKey?: (key: string, reader: FieldReader) => void,
): RowDecoder {
  const readRow = createPlainRowReader(shape, onLooseKey);
  return (bytes, start, end, conventions) => {
    const record = parseObject(bytes.subarray(start, end));
    return record instanceof BadRecord ? record : readRow(record, conventions);
  };
}

/** The members of the one JSON object that `bytes` hold. */
export function parseObject(bytes: Uint8Array): Record<string, unknown> | BadRecord {
  const value = parseJson(bytes);
  if (value instanceof BadRecord || isPlainObject(value)) return value;
  return new BadRecord(`${quote(UTF8.decode(bytes))} is not a JSON object`);
}
