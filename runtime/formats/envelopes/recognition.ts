// Which envelope a value is. It is judged by the value and the job alone, never by the records
// before it, so that rows do not depend on where reading began.
import type { FieldReader } from "../values/field_reader.ts";
import { looseName } from "../values/names.ts";
import { findPathStart, isPlainObject, parsePath } from "../values/path.ts";
import type { PlainObject, Surroundings } from "../values/plain_row.ts";
import type { RowShape } from "../values/row_shape.ts";
import { cloudEvents } from "./cloudevents.ts";
import { connect } from "./connect.ts";
import { debezium, OP_ATTRIBUTE } from "./debezium.ts";
import type { Envelope } from "./envelope.ts";
import { kcat } from "./kcat.ts";

const ENVELOPES: readonly Envelope[] = [kcat, cloudEvents, connect, debezium];

/** The envelope that every record must be in, where the source's format names one. */
export function requiredEnvelope({ layout }: RowShape): Envelope | undefined {
  return ENVELOPES.find(({ format }) => format !== undefined && format === layout.format);
}

/** Whether an object with these keys has the marks of an envelope. */
export function mayBeEnvelope(keys: readonly string[]): boolean {
  return ENVELOPES.some((envelope) => hasMarks(keys, envelope));
}

/** The envelopes that an object with these keys may be, depending on its values. */
export function possibleEnvelopes(
  shape: RowShape,
  keys: readonly string[],
  around: readonly Surroundings[],
): Envelope[] {
  const hasOuterOp = around.some(({ values }) => values[OP_ATTRIBUTE]);
  const allKeys = hasOuterOp ? [...keys, "op"] : keys, isBare = keys.join() === "payload";
  return envelopesOf(shape).filter((it) => hasMarks(allKeys, it) || (isBare && it === connect));
}

function hasMarks(keys: readonly string[], { marks }: Envelope): boolean {
  return marks.some((mark) => mark.every((key) => keys.includes(key)));
}

/** A dump is no form of message, so it is opened whatever the format of its messages. */
function envelopesOf({ layout }: RowShape): readonly Envelope[] {
  return layout.format === "json" ? [kcat] : ENVELOPES;
}

/** Whether a field's path starts outside the record, as `after.total` does. */
export function goesIntoBody({ column }: FieldReader, { bodyKeys }: Envelope): boolean {
  const { steps } = parsePath(column);
  return steps.length > 1 && bodyKeys.includes(steps[0] as string);
}

/**
 * The marks at which a scanner must decline a record, in which it has found all that its shape
 * requires. There are none if that alone shows a record to be flat.
 */
export function marksToDecline(shape: RowShape): readonly (readonly string[])[] {
  const envelopes = envelopesOf(shape), required = shape.readers.filter((it) => it.required);
  const ownNames = new Set(envelopes.flatMap(({ keys }) => [...keys].map(looseName)));
  const isFlat =
    required.every((reader) =>
      shape.wanted.includes(reader) && !envelopes.some((it) => goesIntoBody(reader, it))
    ) && required.some(({ column }) =>
      parsePath(column).keys[0].every(({ key }) =>
        !ownNames.has(looseName(key))
      )
    );
  if (isFlat) return [];
  const readsBarePayload = shape.readers.some(({ column }) =>
    /^payload\.(?:after|before)\b/.test(column)
  );
  const marks = envelopes.flatMap(({ marks }) => marks);
  return readsBarePayload && envelopes.includes(connect) ? [...marks, ["payload"]] : marks;
}

/** Gives the envelope that a value is, or undefined for a record. */
export function createRecognizer(
  shape: RowShape,
): (value: PlainObject, around: readonly Surroundings[]) => Envelope | undefined {
  const { readers, declared } = shape, given = requiredEnvelope(shape);
  const judges = envelopesOf(shape).map((envelope) => {
    const required = readers.filter((reader) => reader.required);
    const paths = required.map(({ column }) => parsePath(column));
    const needsBody = required.some((reader) => goesIntoBody(reader, envelope));
    const ownNames = [...envelope.keys].map(looseName);
    const readsOnlyEnvelope = readers.every(({ column }) => ownNames.includes(looseName(column)));

    /** A job may be about the envelopes themselves, and a record may happen to look like one. */
    function isRecord(value: PlainObject): boolean {
      if (envelope === given || needsBody) return false;
      const keys = Object.keys(value);
      return (readsOnlyEnvelope || keys.some((key) => !envelope.keys.has(key))) &&
        paths.every((path) => findPathStart(keys, path, declared).indexes.length > 0);
    }
    return { envelope, isRecord };
  });
  const opensConnect = judges.some(({ envelope }) => envelope === connect);

  return (value, around) => {
    for (const { envelope, isRecord } of judges) {
      if (envelope.matches(value, around) && !isRecord(value)) return envelope;
    }
    // A change event whose schema was cut away.
    const isBare = opensConnect && isPlainObject(value.payload) &&
      debezium.matches(value.payload, around) && Object.keys(value).length === 1;
    return isBare ? connect : undefined;
  };
}
