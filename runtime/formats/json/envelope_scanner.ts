// A connector writes all changes of one kind to one table with the same keys, and the same schema.
// A layout for those compares all of that as text, and so needs to open no envelope.
import type { Row } from "../../model/schema.ts";
import { BadRecord, SKIPPED, SkippedRecord } from "../../model/source.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { parseJson } from "../values/json_parser.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import { type Decoded, RecordList } from "../values/record_list.ts";
import type { RowShape } from "../values/row_shape.ts";
import { envelopeLayoutOf, type Place } from "./envelope_layout.ts";
import { EnvelopeTree } from "./envelope_tree.ts";
import { createValueReader } from "./envelope_values.ts";
import { InnerTexts } from "./inner_texts.ts";
import { compileWithShape, partsSource } from "./layout_source.ts";
import { IS_NULL, usualValueSource } from "./value_source.ts";

/** Gives undefined for a message in another layout, and for a bad one. */
type EnvelopeScanner = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Row | SkippedRecord | undefined;

/** Each operation has its own, and so has each table and each version of its schema. */
const LAYOUTS_MAX = 8;
/** A layout is learned after so many good records that had none, and each time after more. */
const WAIT_RECORDS = { first: 16, max: 1 << 14 };
const SAMPLE_BYTES_MAX = 128 * 1024;

const texts = new InnerTexts();

/** The layouts of a source's envelopes. Their reference implementation is in `unwrap.ts`. */
export class EnvelopeLayouts {
  /** Those that fit most often drift to the front. */
  readonly #scanners: EnvelopeScanner[] = [];
  #waitRecords = WAIT_RECORDS.first;
  #waited = 0;

  constructor(private readonly shape: RowShape) {}

  /** Small enough to be inlined, for a source of flat records. */
  scan(bytes: Uint8Array, start: number, end: number, conventions: Conventions) {
    return this.#scanners.length === 0 ? undefined : this.#tryEach(bytes, start, end, conventions);
  }

  #tryEach(bytes: Uint8Array, start: number, end: number, conventions: Conventions) {
    const scanners = this.#scanners;
    for (let index = 0; index < scanners.length; index++) {
      const scan = scanners[index], record = scan(bytes, start, end, conventions);
      if (record === undefined) continue;
      if (index > 0) {
        scanners[index] = scanners[index - 1];
        scanners[index - 1] = scan;
      }
      return record;
    }
    return undefined;
  }

  /** Takes what the reference implementation has read, which has given any notice about it. */
  learn(bytes: Uint8Array, start: number, end: number, decoded: Decoded): void {
    if (!isOneGoodRecord(decoded) || ++this.#waited < this.#waitRecords) return;
    this.#waited = 0;
    this.#waitRecords = Math.min(2 * this.#waitRecords, WAIT_RECORDS.max);
    const scan = compileEnvelopeScanner(this.shape, bytes.subarray(start, end), decoded);
    if (scan) this.#scanners[Math.min(this.#scanners.length, LAYOUTS_MAX - 1)] = scan;
  }
}

function isOneGoodRecord(decoded: Decoded): boolean {
  if (decoded instanceof BadRecord) return decoded instanceof SkippedRecord;
  return !(decoded instanceof RecordList);
}

/**
 * Generates the scanner for messages like `sample`, unless that is flat or odd. It reads no value
 * before the whole layout has fitted, so that a skipped change has no say in a file's conventions.
 * @param decoded What the reference implementation makes of the sample.
 */
export function compileEnvelopeScanner(
  shape: RowShape,
  sample: Uint8Array,
  decoded: Decoded,
): EnvelopeScanner | undefined {
  if (!isOneGoodRecord(decoded) || sample.length > SAMPLE_BYTES_MAX) return undefined;
  const { Row, rule, wanted } = shape;
  const isSkippedChange = decoded instanceof SkippedRecord && decoded !== SKIPPED;
  const readers = isSkippedChange ? [] : [...new Set([...rule ? [rule.reader] : [], ...wanted])];
  const tree = EnvelopeTree.of(shape, readers, parseJson(sample));
  const layout = tree && envelopeLayoutOf(tree, sample);
  if (tree === undefined || layout === undefined) return undefined;

  const { lacksSchema } = tree, { parts, places } = layout, constants: unknown[] = [];
  const reads = readers.map((reader, index) =>
    readSource(reader, index, places.get(reader), lacksSchema) +
    (reader === rule?.reader ? `if (rule.leavesOut(v${index})) return SKIPPED;` : "")
  );
  const row = `new Row(${wanted.map((reader) => `v${readers.indexOf(reader)}`)})`;
  const source = `function scanEnvelope(b, p, end, conventions) {
    if (end - p > ${RECORD_BYTES_MAX}) return;
    const words = wordsOf(b);
    let q = 0, c = 0${readers.map((_, index) => `, at${index} = 0`).join("")};
    texts.end = 0;
    line: {
      ${partsSource(parts, readers, constants)}
      if (p !== end) return;
      ${reads.join("\n")}
      return ${isSkippedChange ? "skip" : row};
    }
  }`;
  const valueReaders = readers.map((reader) =>
    createValueReader(reader, places.get(reader)?.conversion, lacksSchema)
  );
  const skip = isSkippedChange ? decoded : undefined;
  const scope = { texts, constants, valueReaders, rule, skip, SKIPPED };
  return compileWithShape({ Row, wanted: readers }, source, scope) as EnvelopeScanner;
}

/** Reads the valid value at `at0`, `at1`… into `v0`, `v1`… */
function readSource(
  reader: FieldReader,
  index: number,
  place: Place | undefined,
  lacksSchema: boolean,
): string {
  const value = `v${index}`, declaration = `let ${value} = absent${index};`;
  if (place === undefined) return declaration + (reader.required ? "return;" : "");
  const accept = (source: string) => `{ ${value} = ${source}; break value; }`;
  return `${declaration}
    value: {
      ${place.isInText ? "const b = texts.bytes, words = texts.words, end = texts.end;" : ""}
      p = at${index};
      if (${isPlainSource(reader, place, lacksSchema)}) {
        ${usualValueSource(reader, index, accept)}
      }
      ${reader.required ? "" : `if (${IS_NULL}) break value;`}
      ${value} = valueReaders[${index}](b, p, skipValue(b, p, end, 0), conventions);
      if (${value} === undefined) return;
    }`;
}

/** Whether the value at `p` means what it would in a flat record. */
function isPlainSource({ kind }: FieldReader, { conversion }: Place, lacksSchema: boolean): string {
  if (conversion) return conversion.type?.name === "decimal" ? "b[p] !== 34" : "false";
  // Five digits may be a count of days.
  return kind === "time" && lacksSchema ? "b[p] === 34 || (b[p + 5] - 48) >>> 0 <= 9" : "true";
}
