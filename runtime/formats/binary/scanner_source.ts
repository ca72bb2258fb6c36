/**
 * What the scanners of all formats share. No name from a schema enters their code: whatever they
 * need of it is passed in as a constant.
 *
 * In that code, `c` is the cursor, and `v0`, `v1`… are the values of the wanted fields. A bare
 * `return` leaves the record to the reference implementation.
 */
import type { Row } from "../../model/schema.ts";
import { BadRecord } from "../../model/source.ts";
import { readWithoutSchema } from "../values/connect_values.ts";
import { type Conventions, NO_CONVENTIONS } from "../values/conventions.ts";
import type { FieldReader } from "../values/field_reader.ts";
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

export function hasArrived({ path, step }: Want): boolean {
  return step === path.steps.length;
}

export class ScannerSource {
  readonly #constants = new Map<unknown, string>();
  #variableCount = 0;

  constructor(private readonly shape: RowShape) {}

  /** The name of a value in the code. */
  constant(value: unknown): string {
    return this.#constants.getOrInsert(value, `k${this.#constants.size}`);
  }

  /** A name that the code does not use yet. */
  variable(): string {
    return `x${this.#variableCount++}`;
  }

  /** For the members of a whole record. Nothing if a field could be any of several. */
  wantsAtTop(names: readonly string[]): WantsByName | undefined {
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
    const reads = wants.map(({ index, reader, path, step }) => {
      const read = (value: unknown, conventions: Conventions): unknown => {
        const found = followPath(value, path, step);
        if (found instanceof PathEnd) return reader.absent;
        if (found instanceof BadRecord) return found;
        return readWithoutSchema(reader, found, conventions, false);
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
        ${body}
        if (c.at !== c.end) return;
        ${absences.join("\n")}
        return new Row(${values});
      }`;
    return new Function(...Object.keys(scope), source)(...Object.values(scope)) as Scanner;
  }
}
