// From a message, as a plain value, to its records.
import type { Row } from "../../model/schema.ts";
import { BadRecord, SkippedRecord } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";
import { toJsonText } from "../values/json_parser.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { quote } from "../values/names.ts";
import { isPlainObject, opened } from "../values/path.ts";
import { createPlainRowReader, type PlainObject, type Surroundings } from "../values/plain_row.ts";
import { type Decoded, NO_RECORD, RecordList } from "../values/record_list.ts";
import type { RowShape } from "../values/row_shape.ts";
import { cloudEvents, EventInHeaders } from "./cloudevents.ts";
import { connect } from "./connect.ts";
import { debezium, isFlattenedChange, skipOfFlattenedChange } from "./debezium.ts";
import type { Envelope } from "./envelope.ts";
import { EnvelopeNotices } from "./notices.ts";
import { createRecognizer, goesIntoBody, requiredEnvelope } from "./recognition.ts";

export { mayBeEnvelope } from "./recognition.ts";

/** The most envelopes around one record. */
export const ENVELOPES_MAX = 8;

export interface Layer extends Surroundings {
  readonly envelope: Envelope;
}

/** Makes a row of a record that has been taken out of its envelopes. */
export type RecordVisitor = (
  record: PlainObject,
  around: readonly Surroundings[],
) => Row | BadRecord;

export interface Unwrapper {
  /** The rows of a message. */
  read(message: unknown, conventions: Conventions): Decoded;
  /** What `visitor` makes of each record of a message. */
  visit(message: unknown, visitor: RecordVisitor): Decoded;
}

const encoder = new TextEncoder();

/** @param onLooseKey Told when a field is found under another spelling of its name. */
export function createUnwrapper(
  shape: RowShape,
  onLooseKey?: (key: string, reader: FieldReader) => void,
): Unwrapper {
  const { layout, readers } = shape, notices = EnvelopeNotices.of(layout);
  const readRow = createPlainRowReader(shape, onLooseKey);
  const recognize = createRecognizer(shape), required = requiredEnvelope(shape);
  const servesAll = new Map<Envelope, boolean>();

  function unwrap(message: unknown, around: readonly Layer[], visitor: RecordVisitor): Decoded {
    if (message instanceof EventInHeaders) return open(cloudEvents, message.event, around, visitor);
    const value = opened(message);
    if (isPlainObject(value)) {
      const isRow = around[0]?.envelope === debezium;
      const envelope = isRow ? undefined : recognize(value, around);
      return envelope
        ? open(envelope, value, around, visitor)
        : visitRecord(value, around, visitor);
    }
    if (Array.isArray(value) && (value.length === 0 || value.some(mayBeRecord))) {
      return unwrapAll(value, around, visitor);
    }
    // Console consumers print a tombstone as null. Among flat records, that is a mistake.
    if (message === null && (around.length > 0 || required || notices.hasMetEnvelope)) {
      noteEnvelopes(around);
      return NO_RECORD;
    }
    return noRecord(value instanceof BadRecord && around.length > 0 ? value : message, around);
  }

  function open(
    envelope: Envelope,
    value: PlainObject,
    around: readonly Layer[],
    visitor: RecordVisitor,
  ): Decoded {
    if (around.length === ENVELOPES_MAX) {
      return new BadRecord(`the record is in more than the limit of ${ENVELOPES_MAX} envelopes`);
    }
    const content = envelope.open(value, around);
    if (content instanceof BadRecord) {
      noteEnvelopes([{ envelope }, ...around]);
      if (content instanceof SkippedRecord) notices.noteSkippedChange();
      return content;
    }
    const layer = {
      envelope,
      values: content.values,
      servesAll: servesAll.getOrInsertComputed(
        envelope,
        () => readers.some((reader) => goesIntoBody(reader, envelope)),
      ),
      lacksSchema: lacksSchema(envelope, value, around),
    };
    return unwrap(content.body, [layer, ...around], visitor);
  }

  function visitRecord(record: PlainObject, around: readonly Layer[], visitor: RecordVisitor) {
    noteEnvelopes(around);
    const isFlattened = isFlattenedChange(record) && around[0]?.envelope !== debezium;
    if (isFlattened && required === debezium) {
      const skip = skipOfFlattenedChange(record);
      if (skip) notices.noteSkippedChange();
      return skip ?? visitor(record, around);
    }
    if (isFlattened && layout.format !== "json") notices.noteFlattenedChange();
    if (!required || around.some((it) => it.envelope === required)) return visitor(record, around);
    return new BadRecord(
      `${quote(toJsonText(record))} is not in ${required.title}, as ${setting("format")} says`,
    );
  }

  function unwrapAll(items: unknown[], around: readonly Layer[], visitor: RecordVisitor) {
    const records: (Row | BadRecord)[] = [], raws: (() => Uint8Array)[] = [];
    for (const item of items) {
      const decoded = Array.isArray(item) ? noRecord(item, []) : unwrap(item, around, visitor);
      if (!(decoded instanceof RecordList)) {
        records.push(decoded);
        raws.push(() => encoder.encode(toJsonText(item)));
        continue;
      }
      decoded.records.forEach((record, index) => {
        records.push(record);
        raws.push(() => decoded.rawOf(index));
      });
    }
    return new RecordList(records, (index) => raws[index]());
  }

  function noteEnvelopes(around: readonly Pick<Layer, "envelope">[]): void {
    if (!notices.hasMetEnvelope) notices.noteEnvelopes(around.map(({ envelope }) => envelope));
  }

  return {
    read: (message, conventions) =>
      unwrap(message, [], (record, around) => readRow(record, conventions, around)),
    visit: (message, visitor) => unwrap(message, [], visitor),
  };
}

/** Whether an envelope is from Kafka Connect, and no schema says what its values mean. */
export function lacksSchema(envelope: Envelope, value: PlainObject, around: readonly Layer[]) {
  return envelope === connect
    ? !value.schema
    : envelope === debezium && !around.some((it) => it.envelope === connect);
}

/** An array with nothing like a record in it is one bad record, and not many. */
function mayBeRecord(item: unknown): boolean {
  return isPlainObject(item) || (typeof item === "string" && isPlainObject(opened(item)));
}

function noRecord(value: unknown, around: readonly Layer[]): BadRecord {
  const cause = value instanceof BadRecord
    ? value.error
    : `${quote(toJsonText(value))} is not a JSON object`;
  return new BadRecord(around.length > 0 ? `in ${around[0].envelope.title}, ${cause}` : cause);
}
