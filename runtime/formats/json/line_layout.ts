import { marksToDecline } from "../envelopes/recognition.ts";
import { findLineEnd } from "../text/framer.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { looseName } from "../values/names.ts";
import type { RowShape } from "../values/row_shape.ts";
import { firstKeyOf, PathNode, pathTreeOf } from "./path_tree.ts";
import { skipSpace, skipString, skipValue, stringAt } from "../values/json_tokens.ts";

/** A stretch of a line. `depth` counts the objects and arrays that a value stands in. */
export type Part =
  /** Keys, brackets, commas and spaces, which every line has alike. */
  | { readonly kind: "literal"; readonly bytes: Uint8Array }
  /** With no readers, it is passed over: for an object, at best as `likely` describes it. */
  | {
    readonly kind: "value";
    readonly readers: readonly FieldReader[];
    readonly depth: number;
    readonly likely?: readonly Part[];
  }
  /** Any number of items after the last that is read. */
  | { readonly kind: "more items"; readonly depth: number }
  /** The start of a value that is read once all parts have fitted. It takes no bytes. */
  | { readonly kind: "place"; readonly readers: readonly FieldReader[] }
  /** How the next value starts, which shows its type. It takes no bytes. */
  | { readonly kind: "start"; readonly with: Uint8Array | "digit" }
  /** Values that are passed over, each after a literal. */
  | { readonly kind: "unread"; readonly values: readonly UnreadValue[] }
  /** A string that holds JSON with these parts. */
  | { readonly kind: "text"; readonly parts: readonly Part[] };

export interface UnreadValue {
  readonly literal: Uint8Array;
  readonly depth: number;
}

/** Where a value lies. An item of an array has no key. */
interface Member {
  readonly key: string;
  readonly start: number;
  readonly end: number;
}

const SAMPLE_BYTES_MAX = 4096;
/** Much more code than this would not be optimised. */
const LIKELY_VALUES_MAX = 48;

/**
 * The parts of a line, with its line end. Undefined unless it is a valid object in which each key's
 * meaning is beyond doubt.
 */
export function layoutOf(shape: RowShape, line: Uint8Array): readonly Part[] | undefined {
  const end = findLineEnd(line, 0, line.length);
  if (end > SAMPLE_BYTES_MAX || line.length - end > 2) return undefined;
  if (line[0] !== 0x7b || skipValue(line, 0, end + 1, 0) !== end) return undefined;
  const keys = membersAt(line, 0).map(({ key }) => key), { wanted, declared } = shape;
  const root = pathTreeOf(shape);
  const sought = wanted.flatMap(({ column }) => {
    const first = firstKeyOf(column);
    return keys.includes(first) ? [first] : [first, column];
  }).map(looseName);
  const isLoose = (key: string) =>
    !declared.has(key) && !root.keys.has(key) && sought.includes(looseName(key));
  const isMarked = marksToDecline(shape).some((mark) => mark.every((key) => keys.includes(key)));
  if (isMarked || keys.some(isLoose)) return undefined;

  const sample = new Sample(line), parts = new PartList(line, 0);
  if (!sample.addParent(parts, root, 0)) return undefined;
  const isComplete = wanted.every((reader) => !reader.required || sample.read.has(reader));
  return isComplete ? parts.end(line.length) : undefined;
}

/** Parts of a sample, with the text between them as literals. */
export class PartList {
  readonly #parts: Part[] = [];

  constructor(private readonly line: Uint8Array, private literalStart: number) {}

  add(part: Part, start: number, end: number): void {
    this.end(start).push(part);
    this.literalStart = end;
  }

  end(at: number): Part[] {
    const bytes = new Uint8Array(this.line.subarray(this.literalStart, at));
    if (bytes.length > 0) this.#parts.push({ kind: "literal", bytes });
    return this.#parts;
  }
}

/** Its methods tell whether lines like it can be read by their layout. */
export class Sample {
  readonly read = new Set<FieldReader>();
  #likelyValues = 0;

  constructor(protected readonly line: Uint8Array) {}

  addParent(parts: PartList, node: PathNode, start: number): boolean {
    const isObject = this.line[start] === 0x7b;
    if (isObject ? node.indexes.size > 0 : this.line[start] !== 0x5b || node.keys.size > 0) {
      return false;
    }
    const members = membersAt(this.line, start), unread = new PathNode(node.depth + 1);
    if (isObject) {
      return new Set(members.map(({ key }) => key)).size === members.length &&
        members.every(({ key, start, end }) =>
          !node.doubtfulKeys.has(key) &&
          this.addValue(parts, node.keys.get(key) ?? unread, start, end)
        );
    }
    const count = Math.max(...node.indexes.keys()) + 1;
    const areGood = members.slice(0, count).every(({ start, end }, index) =>
      this.addValue(parts, node.indexes.get(index) ?? unread, start, end)
    );
    if (members.length >= count) {
      const rest = { kind: "more items", depth: unread.depth } as const;
      parts.add(rest, members[count - 1].end, skipSpace(this.line, members.at(-1)!.end));
    }
    return areGood;
  }

  protected addValue(parts: PartList, node: PathNode, start: number, end: number): boolean {
    const { readers, depth } = node;
    if (node.isParent) {
      // A null stays in the literal, and its fields are absent.
      if (readers.length > 0) return false;
      return this.line[start] === 0x6e || this.addParent(parts, node, start);
    }
    if (readers.some((reader) => this.read.has(reader))) return false;
    for (const reader of readers) this.read.add(reader);
    let likely: Part[] | undefined;
    if (readers.length === 0 && this.line[start] === 0x7b) {
      this.#likelyValues += membersAt(this.line, start).length;
      const inner = new PartList(this.line, start);
      if (this.#likelyValues <= LIKELY_VALUES_MAX && this.addParent(inner, node, start)) {
        likely = inner.end(end);
      }
    }
    parts.add({ kind: "value", readers, depth, likely }, start, end);
    return true;
  }
}

/** The members of a valid object or array. */
export function membersAt(line: Uint8Array, opening: number): Member[] {
  const members: Member[] = [];
  for (let at = skipSpace(line, opening + 1); line[at] !== line[opening] + 2;) {
    let key = "";
    if (line[opening] === 0x7b) {
      const keyEnd = skipString(line, at, line.length);
      key = stringAt(line, at, keyEnd);
      at = skipSpace(line, skipSpace(line, keyEnd) + 1);
    }
    const end = skipValue(line, at, line.length, 0);
    members.push({ key, start: at, end });
    at = skipSpace(line, end);
    if (line[at] === 0x2c) at = skipSpace(line, at + 1);
  }
  return members;
}
