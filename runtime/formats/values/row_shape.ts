import type { Row } from "../../model/schema.ts";
import type { BadRecord } from "../../model/source.ts";
import type { Conventions } from "./conventions.ts";
import { FieldReader, type Reading, type RowLayout } from "./field_reader.ts";

/** A `RecordDecoder` that all files of a source share, each with its own conventions. */
export type RowDecoder = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Row | BadRecord;

/** A layout's `only`. */
export interface SkipRule {
  readonly reader: FieldReader;
  /** Whether a record with this reading of the field is skipped. */
  leavesOut(reading: unknown): boolean;
}

/** The fields that a decoder reads, and the rows that it makes of them. */
export class RowShape {
  /** The columns of every field of the layout, wanted or not. */
  readonly declared: ReadonlySet<string>;
  /** Both make a plain object from the values of `wanted`. All rows have one hidden class. */
  readonly Row: new (...values: Reading[]) => Row;
  readonly makeRow: (values: readonly Reading[]) => Row;

  private constructor(
    readonly layout: RowLayout,
    readonly readers: readonly FieldReader[],
    readonly wanted: readonly FieldReader[],
    /** It holds even where its field is not wanted. */
    readonly rule?: SkipRule,
  ) {
    this.declared = new Set(readers.map((reader) => reader.column));
    this.Row = rowClassOf(wanted.map(({ name }) => name), layout.supplied ?? []);
    const values = wanted.map((_, index) => `values[${index}]`);
    this.makeRow = new Function("Row", `return (values) => new Row(${values})`)(this.Row);
  }

  /** The shape with every field of the layout that a record holds. */
  static of(layout: RowLayout): RowShape {
    const readers = Object.entries(layout.fields)
      .filter(([name]) => !layout.supplied?.includes(name))
      .map(([name, field]) => new FieldReader(name, field, layout));
    return new RowShape(layout, readers, readers, skipRuleOf(layout, readers));
  }

  /** The shape for a first pass: only the fields that give a time or follow a convention. */
  skimmed(): RowShape {
    const wanted = this.readers.filter(({ kind }) => kind !== "text" && kind !== "boolean");
    return new RowShape(this.layout, this.readers, wanted, this.rule);
  }

  /** The shape with one field and no rule. */
  narrowedTo(reader: FieldReader): RowShape {
    return new RowShape(this.layout, this.readers, [reader]);
  }
}

function skipRuleOf({ only }: RowLayout, readers: readonly FieldReader[]): SkipRule | undefined {
  const reader = readers.find(({ name }) => name === only?.field);
  if (only === undefined || reader === undefined) return undefined;
  const { values } = only;
  return { reader, leavesOut: (value) => typeof value === "string" && !values.includes(value) };
}

const rowClasses = new Map<string, RowShape["Row"]>();

/** Shapes with the same fields share a class, so that code which reads their rows sees one. */
function rowClassOf(names: readonly string[], nullNames: readonly string[]): RowShape["Row"] {
  return rowClasses.getOrInsertComputed(
    JSON.stringify([names, nullNames]),
    () => compileRowClass(names, nullNames),
  );
}

/**
 * Rows are not made by an object literal, because V8 watches literals: once a collection finds a
 * whole batch alive, it puts all later rows in the old generation, at three times the memory.
 */
function compileRowClass(names: readonly string[], nullNames: readonly string[]): RowShape["Row"] {
  const stores = [...names, ...nullNames].map((name, index) => {
    const value = index < names.length ? `v${index}` : "null";
    return name === "__proto__"
      ? `Object.defineProperty(this, "__proto__", { ...plain, value: ${value} });`
      : `this[${JSON.stringify(name)}] = ${value};`;
  });
  return new Function(`
    const plain = { writable: true, enumerable: true, configurable: true };
    function Row(${names.map((_, index) => `v${index}`)}) { ${stores.join(" ")} }
    Row.prototype = Object.prototype;
    return Row;`)();
}
