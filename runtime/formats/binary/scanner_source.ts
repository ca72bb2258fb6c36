/**
 * What the scanners of all formats share. No name from a schema enters their code: whatever they
 * need of it is passed in as a constant.
 *
 * In that code, `c` is the cursor, and `v0`, `v1`… are the values of the wanted fields. A bare
 * `return` leaves the record to the reference implementation.
 */
import type { Row } from "../../model/schema.ts";
import { BadRecord } from "../../model/source.ts";
import { debezium } from "../envelopes/debezium.ts";
import { createRecognizer, mayBeEnvelope, requiredEnvelope } from "../envelopes/recognition.ts";
import { readWithoutSchema } from "../values/connect_values.ts";
import { type Conventions, NO_CONVENTIONS } from "../values/conventions.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { NESTING_MAX } from "../values/limits.ts";
import { findPathStart, followPath, parsePath, type Path, PathEnd } from "../values/path.ts";
import type { RowShape } from "../values/row_shape.ts";
import type { Cursor } from "./cursor.ts";
import { type Stored, USUAL_SCOPE, usualValueSource } from "./usual_values.ts";

/** Reads one record. Gives undefined for one that is bad or in doubt, or throws `Malformed`. */
export type Scanner = (cursor: Cursor, conventions: Conventions) => Row | undefined;

/** A wanted field on its way down a schema. */
export interface Want {
  readonly index: number;
  readonly reader: FieldReader;
  readonly path: Path;
  /** The steps that are behind it. */
  readonly step: number;
}

/** The wants by the name of the member that they go into. Those with no member are absent. */
export type WantsByName = ReadonlyMap<string, readonly Want[]>;

/** V8 inlines only so much into one function, so the usual case of these calls is written out. */
const INLINED = [
  ["c.enter();", `if (++c.depth > ${NESTING_MAX}) return;`],
  ["c.leave();", "c.depth--;"],
  [
    "c.skip(c.count());",
    "if ((byte = b[c.at]) < 128 && byte < c.end - c.at) c.at += byte + 1; else c.skip(c.count());",
  ],
  ["c.count()", "((byte = b[c.at]) < 128 && c.at < c.end ? (c.at++, byte) : c.count())"],
  [
    "c.zigzagCount()",
    "(((byte = b[c.at]) & 129) === 0 && c.at < c.end ? (c.at++, byte >> 1) : c.zigzagCount())",
  ],
];

export function hasArrived({ path, step }: Want): boolean {
  return step === path.steps.length;
}

function oneStepOn(want: Want): Want {
  return { ...want, step: want.step + 1 };
}

/** Passes over a key, and gives its index. One that is none of them gives their count, if it is ASCII. */
function findKey(keys: readonly Uint8Array[], cursor: Cursor, length: number): number {
  const { bytes } = cursor, start = cursor.skip(length);
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index];
    let at = key.length === length ? 0 : -1;
    while (at >= 0 && at < length && key[at] === bytes[start + at]) at++;
    if (at === length) return index;
  }
  return cursor.isAsciiFrom(start) ? keys.length : -1;
}

export class ScannerSource {
  readonly #constants = new Map<unknown, string>();
  #variableCount = 0;
  #isInChange = false;

  constructor(private readonly shape: RowShape) {}

  /** The name of a value in the code. */
  constant(value: unknown): string {
    return this.#constants.getOrInsert(value, `k${this.#constants.size}`);
  }

  /** A name that the code does not use yet. */
  variable(): string {
    return `x${this.#variableCount++}`;
  }

  /** For the members of a whole record. Nothing if it may be an envelope, or a field is in doubt. */
  wantsAtTop(names: readonly string[]): WantsByName | undefined {
    const isEnvelope = mayBeEnvelope(names) || requiredEnvelope(this.shape) !== undefined;
    return isEnvelope ? undefined : this.#wantsInRecord(names);
  }

  #wantsInRecord(names: readonly string[]): Map<string, Want[]> | undefined {
    const byName = new Map<string, Want[]>();
    for (const [index, reader] of this.shape.wanted.entries()) {
      const path = parsePath(reader.column);
      const { indexes, next: step } = findPathStart(names, path, this.shape.declared);
      if (indexes.length > 1) return undefined;
      for (const at of indexes) {
        byName.getOrInsert(names[at], []).push({ index, reader, path, step });
      }
    }
    return byName;
  }

  /**
   * For the members of a Debezium change event that adds a row, and for those of that row. Nothing
   * unless the source reads it as such an event.
   */
  wantsInChange(
    names: readonly string[],
    rowNames: readonly string[],
  ): { event: WantsByName; row: WantsByName } | undefined {
    const { shape } = this, required = requiredEnvelope(shape) ?? debezium;
    const sample = { ...Object.fromEntries(names.map((name) => [name, null])), op: "c", after: {} };
    const row = this.#wantsInRecord(rowNames), event = new Map<string, Want[]>();
    if (!row || required !== debezium || createRecognizer(shape)(sample, []) !== debezium) return;
    const placed = new Set([...row.values()].flat().map(({ index }) => index));
    for (const [index, reader] of shape.wanted.entries()) {
      const path = parsePath(reader.column);
      const found = !placed.has(index) && path.keys[0].find(({ key }) => names.includes(key));
      if (!found) continue;
      // Whether the event may give such a field depends on the job's other fields.
      if (path.steps.length === 1 && !Object.hasOwn(shape.layout.columns, reader.name)) return;
      event.getOrInsert(found.key, []).push({ index, reader, path, step: found.next });
    }
    const inRow = this.wantsInside(event.get("after") ?? [], rowNames);
    if (!inRow) return undefined;
    for (const [name, wants] of inRow) row.getOrInsert(name, []).push(...wants);
    this.#isInChange = true;
    return { event, row };
  }

  /**
   * Reads the next element of an array. Nothing unless each want goes into one.
   * @param value Gives the code for an element.
   * @param declare Gives a variable that starts as 0, and lasts as long as the array.
   */
  elementSource(
    wants: readonly Want[],
    value: (wants: readonly Want[]) => string,
    declare: () => string,
  ): string | undefined {
    if (!wants.every(({ path, step }) => typeof path.steps[step] === "number")) return undefined;
    const cases = [...Map.groupBy(wants, ({ path, step }) => path.steps[step] as number)].map((
      [index, wants],
    ) => `case ${index}: { ${value(wants.map(oneStepOn))} break; }`);
    return `switch (${declare()}++) { ${cases.join("\n")} default: { ${value([])} } }`;
  }

  /** The same for an entry of a map, from its key on. */
  entrySource(
    wants: readonly Want[],
    keyLength: string,
    value: (wants: readonly Want[]) => string,
    declare: () => string,
  ): string | undefined {
    if (!wants.every(({ path, step }) => typeof path.steps[step] === "string")) return undefined;
    const byKey = Map.groupBy(wants, ({ path, step }) => path.steps[step] as string);
    // A key that is spelled as several steps would win, so the scanner declines it.
    const spelled = wants.flatMap(({ path, step }) => path.keys[step].slice(0, -1));
    const keys = [...spelled.map(({ key }) => key), ...byKey.keys()];
    const cases = [...byKey.values()].map((wants, at) => {
      const isSeen = declare(), inside = wants.map(oneStepOn);
      return `case ${spelled.length + at}: {
        if (${isSeen}) return; ${isSeen} = true; ${value(inside)} break;
      }`;
    });
    const encoded = this.constant(keys.map((key) => new TextEncoder().encode(key)));
    return `switch (${this.constant(findKey)}(${encoded}, c, ${keyLength})) {
      ${cases.join("\n")}
      case ${keys.length}: { ${value([])} break; }
      default: return;
    }`;
  }

  /** For the members of an inner record. Nothing unless each want goes into one. */
  wantsInside(wants: readonly Want[], names: readonly string[]): WantsByName | undefined {
    const byName = new Map<string, Want[]>();
    for (const want of wants) {
      const found = want.path.keys[want.step]?.find(({ key }) => names.includes(key));
      if (!found) return undefined;
      byName.getOrInsert(found.key, []).push({ ...want, step: found.next });
    }
    return byName;
  }

  /** Reads fields from the plain value of an expression, and follows the rest of their paths. */
  fromPlain(wants: readonly Want[], plain: string): string {
    const isInChange = this.#isInChange;
    const reads = wants.map(({ index, reader, path, step }) => {
      const read = (value: unknown, conventions: Conventions): unknown => {
        const found = followPath(value, path, step);
        if (found instanceof PathEnd) return reader.absent;
        if (found instanceof BadRecord) return found;
        return readWithoutSchema(reader, found, conventions, isInChange);
      };
      return `if ((v${index} = ${
        this.constant(read)
      }(plain, conventions)) instanceof BadRecord) return;`;
    });
    return `{ const plain = ${plain}; ${reads.join(" ")} }`;
  }

  /** The same for a value that the schema gives. */
  fromConstant(wants: readonly Want[], plain: unknown): string {
    return wants.map((want) => {
      const value = this.readNow(want, plain);
      return value === undefined
        ? this.fromPlain([want], this.constant(plain))
        : `v${want.index} = ${this.constant(value)};`;
    }).join(" ");
  }

  /** A field's value, where it is good, and reading it can neither tell nor learn anything. */
  readNow(want: Want, plain: unknown): unknown {
    const { reader } = want, { kind } = reader;
    const isClear = typeof plain === "string"
      ? kind === "text" || plain === ""
      : typeof plain !== "object" && kind !== "time" && kind !== "date";
    if (plain !== null && (!isClear || !hasArrived(want) || reader.isNested)) return undefined;
    const value = reader.fromValue(plain, NO_CONVENTIONS);
    return value instanceof BadRecord ? undefined : value;
  }

  /** Reads fields from a stored value in place, and from `plain` if it is not a usual one. */
  fromStored(
    wants: readonly Want[],
    stored: (want: Want) => Stored | undefined,
    plain: string,
  ): string {
    const reads = wants.map((want) => {
      const { index, reader } = want, form = hasArrived(want) ? stored(want) : undefined;
      return `{
        let value;
        { ${form ? usualValueSource(form, reader, this.constant(reader)) : ""} }
        if (value !== undefined) v${index} = value;
        else { c.at = start; ${this.fromPlain([want], plain)} }
      }`;
    });
    return `{ const start = c.at; ${reads.join("c.at = start;")} }`;
  }

  compile(body: string): Scanner {
    const { wanted, Row } = this.shape, values = wanted.map((_, index) => `v${index}`);
    const absences = wanted.map(({ required, absent }, index) =>
      `if (v${index} === undefined) ${
        required ? "return" : `v${index} = ${this.constant(absent)}`
      };`
    );
    const scope = { ...USUAL_SCOPE, BadRecord, Row, constants: [...this.#constants.keys()] };
    const source = `"use strict";
      const [${[...this.#constants.values()]}] = constants;
      return function scan(c, conventions) {
        ${values.map((name) => `let ${name};`).join(" ")}
        const b = c.bytes;
        let byte = 0;
        ${INLINED.reduce((code, [call, inlined]) => code.replaceAll(call, inlined), body)}
        if (c.at !== c.end) return;
        ${absences.join("\n")}
        return new Row(${values});
      }`;
    return new Function(...Object.keys(scope), source)(...Object.values(scope)) as Scanner;
  }
}
