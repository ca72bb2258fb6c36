// Rows from plain values: what a parser of any format gives, with leaves as `FieldReader.fromValue`
// takes them. A leaf that is a `BadRecord` spoils only a record whose job reads it.
import type { Row } from "../../model/schema.ts";
import { BadRecord, type ColumnWatcher, SKIPPED } from "../../model/source.ts";
import { readWithoutSchema } from "./connect_values.ts";
import type { Conventions } from "./conventions.ts";
import type { FieldReader, Reading, RowLayout } from "./field_reader.ts";
import { fieldFlag, listNames } from "./names.ts";
import { nearestPath } from "./nearest_path.ts";
import { findPathStart, followPath, parsePath, type Path, PathEnd, WrongParent } from "./path.ts";
import type { RowShape } from "./row_shape.ts";

export type PlainObject = Readonly<Record<string, unknown>>;

/** What an envelope says of the record in it. */
export interface Surroundings {
  readonly values: PlainObject;
  /** Whether any field that the record lacks may come from here. Else only a given one may. */
  readonly servesAll?: boolean;
  /** Whether the record is from Kafka Connect, and no schema has said what its values mean. */
  readonly lacksSchema?: boolean;
}

/** @param around The record's envelopes, from the innermost on. */
export type PlainRowReader = (
  record: PlainObject,
  conventions: Conventions,
  around?: readonly Surroundings[],
) => Row | BadRecord;

/**
 * The definition of what a record means, and the reference implementation of generated decoders.
 * @param onLooseKey Told when a field is found under another spelling of its name.
 */
export function createPlainRowReader(
  shape: RowShape,
  onLooseKey?: (key: string, reader: FieldReader) => void,
): PlainRowReader {
  const { layout, declared, rule, wanted } = shape;
  const paths = new Map(shape.readers.map((reader) => [reader, parsePath(reader.column)]));

  const { columnWatcher: watcher } = layout;

  /** The field's value, a `PathEnd`, or a `BadRecord` that does not name the field yet. */
  function find(reader: FieldReader, record: PlainObject, around: readonly Surroundings[]) {
    const path = paths.get(reader)!, own = followExactly(record, path);
    if (own !== NO_START) return own;
    const keys = Object.keys(record), { indexes, next } = findPathStart(keys, path, declared);
    const found = indexes.map((index) => keys[index]);
    if (found.length > 1) return new BadRecord(`could be any of the keys ${listNames(found)}`);
    if (found.length === 1) {
      if (path.steps.length === 1 && around.length === 0) onLooseKey?.(found[0], reader);
      return followPath(record[found[0]], path, next);
    }
    const isGiven = isGivenPath(layout, reader, path);
    for (const { values, servesAll } of around) {
      const outer = isGiven || servesAll ? followExactly(values, path) : NO_START;
      if (outer !== NO_START) return outer;
    }
    return NO_START;
  }

  function read(
    reader: FieldReader,
    record: PlainObject,
    conventions: Conventions,
    around: readonly Surroundings[],
  ): Reading {
    const value = find(reader, record, around);
    if (value instanceof WrongParent) {
      const nearest = nearestPathOnce(reader, value, [record], declared);
      return reader.refuse(value.error + nearestHint(nearest));
    }
    if (!(value instanceof PathEnd) || !reader.required || value.isEmpty) {
      return readFound(reader, value, conventions, around.some((it) => it.lacksSchema));
    }
    const hint = missingHint(shape, reader, value, [record, ...around.map((it) => it.values)]);
    return reader.refuse(`is required, but is missing${hint}`);
  }

  return (record, conventions, around = []) => {
    const isSkipped = rule?.leavesOut(read(rule.reader, record, conventions, around));
    for (const reader of shape.readers) {
      if (!watcher?.seeks(reader.name)) continue;
      const found = find(reader, record, around);
      // A skipped record may lack anything.
      if (isSkipped && (found instanceof PathEnd || found instanceof WrongParent)) continue;
      report(watcher, reader, found, [record, ...around.map((it) => it.values)]);
    }
    if (isSkipped) return SKIPPED;
    const values: Reading[] = [];
    for (const reader of wanted) {
      const value = read(reader, record, conventions, around);
      if (value instanceof BadRecord) return value;
      values.push(value);
    }
    return shape.makeRow(values);
  };
}

/** A job's `id` or `source` is not the envelope's, unless a user has said where to look. */
export function isGivenPath({ columns }: RowLayout, { name }: FieldReader, path: Path): boolean {
  return path.steps.length > 1 || path.text.startsWith("@") || Object.hasOwn(columns, name);
}

/**
 * Reads a field whose path starts at a column that the caller has found, as in a CSV cell.
 * @param next The step at which the path goes on in the column's value.
 */
export function readAtPath(
  { layout: { columnWatcher: watcher } }: { readonly layout: RowLayout },
  reader: FieldReader,
  name: string,
  value: unknown,
  path: Path,
  next: number,
  conventions: Conventions,
): Reading {
  const found = followPath(value, path, next);
  if (watcher?.seeks(reader.name)) report(watcher, reader, found, [{ [name]: value }]);
  if (!(found instanceof PathEnd) || !reader.required || found.isEmpty) {
    return readFound(reader, found, conventions, false);
  }
  const nearest = nearestPathOnce(reader, found, [{ [name]: value }], new Set());
  return reader.refuse(`is required, but is missing${nearestHint(nearest)}`);
}

function nearestHint(path: string | undefined): string {
  return path === undefined ? "" : `; the nearest path is ${listNames([path])}`;
}

function report(
  watcher: ColumnWatcher,
  { name }: FieldReader,
  found: unknown,
  records: readonly unknown[],
): void {
  if (found instanceof PathEnd) watcher.missed(name, found, records);
  else if (found instanceof WrongParent) {
    watcher.missed(name, new PathEnd(found.depth, false), records);
  } else watcher.found(name);
}

const NO_START = new PathEnd(0, false);

function followExactly(record: PlainObject, path: Path): unknown {
  for (const { key, next } of path.keys[0]) {
    if (Object.hasOwn(record, key)) return followPath(record[key], path, next);
  }
  return NO_START;
}

function readFound(
  reader: FieldReader,
  value: unknown,
  conventions: Conventions,
  lacksSchema: boolean,
): Reading {
  if (value instanceof PathEnd) return reader.absent;
  if (value instanceof BadRecord) return reader.refuse(value.error);
  return readWithoutSchema(reader, value, conventions, lacksSchema);
}

/** A search takes long, and a stream may have nothing but such records. */
const nearestPaths = new WeakMap<FieldReader, Map<string, string | undefined>>();
const NEAREST_PATHS_MAX = 256;

function nearestPathOnce(
  reader: FieldReader,
  { depth }: PathEnd | WrongParent,
  records: readonly PlainObject[],
  taken: ReadonlySet<string>,
): string | undefined {
  const known = nearestPaths.getOrInsertComputed(reader, () => new Map());
  if (known.size === NEAREST_PATHS_MAX) known.clear();
  return known.getOrInsertComputed(
    `${depth} ${Object.keys(records[0]).join().slice(0, 1000)}`,
    () => nearestPath(reader.column, records, taken),
  );
}

function missingHint(
  { layout, declared }: RowShape,
  reader: FieldReader,
  end: PathEnd,
  records: readonly PlainObject[],
): string {
  const { column, name } = reader, keys = Object.keys(records[0]);
  if (column.startsWith("@") && end.depth === 0 && records.length === 1) {
    return "; a file has the fields of Kafka's messages only if it is a dump of kcat -J";
  }
  const nearest = nearestPathOnce(reader, end, records, declared);
  const unknown = keys.filter((key) => !declared.has(key));
  if (nearest !== undefined && (column !== name || !unknown.includes(nearest))) {
    return `${nearestHint(nearest)}, which ${fieldFlag(layout, name)} can name`;
  }
  if (unknown.length === 0) return "";
  return `; if it is one of ${listNames(unknown)}, say so with ${fieldFlag(layout, name)}`;
}
