import {
  BadRecord,
  type MessageDecoder,
  type MessageMetadata,
  type RecordLayout,
} from "../../model/source.ts";
import { ATTRIBUTE_PREFIX, cloudEvents, EventInHeaders } from "../envelopes/cloudevents.ts";
import { createUnwrapper } from "../envelopes/unwrap.ts";
import { NO_CONVENTIONS } from "../values/conventions.ts";
import { type Decoded, RecordList } from "../values/record_list.ts";
import { RowShape } from "../values/row_shape.ts";
import { createJsonRowDecoder } from "./decoder.ts";
import { parseJson } from "../values/json_parser.ts";
import { firstKeyOf } from "./path_tree.ts";

const VERSION_HEADER = `${ATTRIBUTE_PREFIX}specversion`;

/** The decoder for a topic's JSON messages, in the envelope that the layout names or any. */
export function createJsonMessageDecoder(layout: RecordLayout): MessageDecoder {
  const shape = RowShape.of({ ...layout, settledTimeField: layout.timeField } as RecordLayout);
  const decode = createJsonRowDecoder(shape), { read } = createUnwrapper(shape);
  const isEventRequired = layout.format === cloudEvents.format;
  /** What the user may have meant to read from a CloudEvent's headers. */
  const givenKeys = layout.format === "json" ? [] : shape.readers
    .filter(({ name, column }) =>
      Object.hasOwn(layout.columns, name) || firstKeyOf(column) !== column
    ).map(({ column }) => firstKeyOf(column));
  const mayReadHeaders = isEventRequired || givenKeys.length > 0;
  /** The first message is not scanned, so that it brings any notice. */
  let isFirst = true;

  function attributesOf(metadata: MessageMetadata): [string, unknown][] | undefined {
    if (layout.format === "json" || metadata.header(VERSION_HEADER) === null) return undefined;
    const attributes = givenKeys.flatMap((key): [string, unknown][] => {
      const value = metadata.header(ATTRIBUTE_PREFIX + key);
      return value === null ? [] : [[key, value.slice()]];
    });
    const matters = isFirst || isEventRequired || attributes.length > 0 ||
      givenKeys.includes("data");
    return matters ? attributes : undefined;
  }

  function readPlainly(message: unknown, attributes: [string, unknown][] | undefined): Decoded {
    isFirst = false;
    if (message instanceof BadRecord) return message;
    const event = attributes && { ...Object.fromEntries(attributes), data: message };
    return read(event ? new EventInHeaders(event) : message, NO_CONVENTIONS);
  }

  return (bytes, start, end, metadata, records) => {
    const attributes = isFirst || mayReadHeaders ? attributesOf(metadata) : undefined;
    const decoded = isFirst || attributes
      ? readPlainly(parseJson(bytes, start, end), attributes)
      : decode(bytes, start, end, NO_CONVENTIONS);
    if (!(decoded instanceof RecordList)) return void records.push(decoded);
    for (const record of decoded.records) records.push(record);
    metadata.rawOfRecord = decoded.rawOf;
  };
}
