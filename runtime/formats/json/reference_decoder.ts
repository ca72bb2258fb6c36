import { BadRecord } from "../../model/source.ts";
import { createUnwrapper } from "../envelopes/unwrap.ts";
import type { TextDecoding } from "../text/text_format.ts";
import type { FieldReader } from "../values/field_reader.ts";
import type { RowShape } from "../values/row_shape.ts";
import { parseJson } from "../values/json_parser.ts";

/**
 * The reference implementation of the JSON scanner, and the definition of what a message means.
 * @param onLooseKey Told when a field is found under another spelling of its name.
 */
export function createPlainJsonDecoder(
  shape: RowShape,
  onLooseKey?: (key: string, reader: FieldReader) => void,
): TextDecoding {
  const { read } = createUnwrapper(shape, onLooseKey);
  return (bytes, start, end, conventions) => {
    const message = parseJson(bytes, start, end);
    return message instanceof BadRecord ? message : read(message, conventions);
  };
}
