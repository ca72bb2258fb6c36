import type { Row } from "../../model/schema.ts";
import { marksToDecline } from "../envelopes/recognition.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import { looseName } from "../values/names.ts";
import type { RowShape } from "../values/row_shape.ts";
import { isSpace } from "../values/white_space.ts";
import { firstKeyOf, type PathNode, pathTreeOf } from "./path_tree.ts";
import { skipString, stringAt } from "../values/json_tokens.ts";
import { FIND_STRING_END, IS_NULL, usualValueSource, VALUE_SCOPE } from "./value_source.ts";

/** Reads a JSON record in place. Gives undefined for any record that is bad or in doubt. */
export type JsonScanner = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Row | undefined;

// The generated code has the variables of `value_source.ts`, and `v0`, `v1`… for the values of the
// wanted fields. The record's last byte is checked to be `}` first, so that only strings and inner
// objects need to watch for `end`.

const SKIP_SPACE = `if (b[p] <= 32) { if (b[p] === 32) p++; if (b[p] <= 32) p = skipSpace(b, p); }`;

const SKIP_COLON = `
  if (b[p] !== 58 && b[p = skipSpace(b, p)] !== 58) return;
  p++;
  ${SKIP_SPACE}`;

const encoder = new TextEncoder();

/**
 * Generates the scanner for a shape. Its reference implementation is in `reference_decoder.ts`.
 * @param looseKeys Other spellings of columns that have been met, with the column of each.
 */
export function compileJsonScanner(
  shape: RowShape,
  looseKeys: ReadonlyMap<string, string> = new Map(),
): JsonScanner {
  const { wanted } = shape, root = pathTreeOf(shape), inner = new InnerSource(wanted);
  for (const [key, column] of looseKeys) {
    // One that starts a path is in doubt anyway.
    if (!root.keys.has(key)) root.keys.set(key, root.keys.get(column)!);
  }
  const marks = marksToDecline(shape), markKeys = [...new Set(marks.flat())];
  const bitsOf = (keys: readonly string[]) =>
    keys.reduce((bits, key) => bits | 1 << markKeys.indexOf(key), 0);
  const members = inner.members(
    root,
    (key) => markKeys.includes(key) ? `marks |= ${bitsOf([key])};` : "",
  );

  const firstKeys = wanted.map(({ column }) => firstKeyOf(column));
  const paths = wanted.map(({ column }) => column).filter((it) => it !== firstKeyOf(it));
  const hasHash = (names: readonly string[]) =>
    [...new Set(names.map(looseName))].map((name) => {
      const bytes = encoder.encode(name);
      return `c === ${looseHash(bytes, 0, bytes.length)}`;
    }).join(" || ") || "false";
  // `user_id` stands for `user.id` only in a record that has no `user`.
  const hasParents = paths.map((path) => inner.flagOf(root.keys.get(firstKeyOf(path))!));
  const each = (source: (reader: FieldReader, index: number) => string) =>
    wanted.map(source).join("\n");

  const source = `"use strict";
    ${each((_, i) => `const reader${i} = wanted[${i}], absent${i} = reader${i}.absent;`)}
    return function scanJson(b, p, end, conventions) {
      if (end - p > ${RECORD_BYTES_MAX}) return;
      while (end > p && b[end - 1] !== 125 && isSpace(b[end - 1])) end--;
      if (end - p < 2 || b[end - 1] !== 125) return;
      if (b[p] !== 123 && b[p = skipSpace(b, p)] !== 123) return;
      const words = wordsOf(b);
      let marks = 0, hasLoosePath = false${inner.flags.map((flag) => `, ${flag} = false`).join("")};
      ${each((_, i) => `let v${i};`)}
      for (;;) {
        let q = 0, c = 0;
        p++;
        ${SKIP_SPACE}
        if (p + 4 > end) return;
        const word = words.getInt32(p, true);
        ${members} {
          if (b[p] !== 34) return;
          ${FIND_STRING_END}
          if (b[q] === 34) {
            c = looseHash(b, p + 1, q++);
            if (${hasHash(firstKeys)}) return;
            if (${hasHash(paths)}) hasLoosePath = true;
            ${markKeys.map((key) => `if (${hasHash([key])}) marks |= ${bitsOf([key])};`).join("")}
          } else if ((q = skipString(b, p, end)) < 0 || mayMatter(b, p, q)) return;
          p = q;
          ${SKIP_COLON}
          ${skipValueSource(1)}
        }
        if (b[p] === 44) continue;
        if (p === end - 1) break;
        p = skipSpace(b, p);
        if (p === end - 1) break;
        if (b[p] !== 44) return;
      }
      if (hasLoosePath && !(${hasParents.join(" && ") || "true"})) return;
      ${marks.map(bitsOf).map((bits) => `if ((marks & ${bits}) === ${bits}) return;`).join("")}
      ${
    each(({ required }, i) =>
      `if (v${i} === undefined) ${required ? "return" : `v${i} = absent${i}`};`
    )
  }
      return new Row(${wanted.map((_, i) => `v${i}`)});
    }`;

  const names = new Set([...firstKeys, ...paths, ...root.doubtfulKeys, ...markKeys].map(looseName));
  const mayMatter = (bytes: Uint8Array, start: number, end: number) =>
    names.has(looseName(stringAt(bytes, start, end)));
  const scope = {
    ...VALUE_SCOPE,
    ...{ Row: shape.Row, wanted, mayMatter, looseHash, keySets: inner.keySets },
    ...{ isSpace, skipString, stringAt },
  };
  return new Function(...Object.keys(scope), source)(...Object.values(scope)) as JsonScanner;
}

/** Makes the source that reads the values at the nodes of a path tree. */
class InnerSource {
  /** For each object that paths go into, the keys that matter in it. */
  readonly keySets: ReadonlySet<string>[] = [];
  readonly #flags = new Map<PathNode, string>();

  constructor(private readonly wanted: readonly FieldReader[]) {}

  /** The variables that tell whether a parent has been met. */
  get flags(): string[] {
    return [...this.#flags.values()];
  }

  flagOf(parent: PathNode): string {
    return this.#flags.getOrInsert(parent, `met${this.#flags.size}`);
  }

  /** A chain of tests for the key at `p`, which ends with `else`. */
  members({ keys, doubtfulKeys }: PathNode, onKey = (_key: string) => ""): string {
    return [...new Set([...keys.keys(), ...doubtfulKeys])].map((key) => {
      const literal = encoder.encode(JSON.stringify(key));
      const body = doubtfulKeys.has(key)
        ? "return;"
        : `p += ${literal.length}; ${onKey(key)} ${SKIP_COLON} ${this.#value(keys.get(key)!)}`;
      return `if (${matchSource(literal)}) { ${body} } else `;
    }).join("");
  }

  #value(node: PathNode): string {
    const reads = node.readers.map((reader) =>
      readValueSource(reader, this.wanted.indexOf(reader), node.depth)
    );
    if (node.isParent) reads.push(this.#parent(node));
    return reads.length === 0
      ? skipValueSource(node.depth)
      : `const first = p; ${reads.join("p = first;")}`;
  }

  /** A repeated parent, text that holds JSON and all that is wrong are left to the reference. */
  #parent(node: PathNode): string {
    const flag = this.flagOf(node), isObject = node.indexes.size === 0;
    const opens = isObject || node.keys.size === 0 ? `b[p] === ${isObject ? 123 : 91}` : "false";
    const closer = isObject ? 125 : 93;
    return `
      if (${flag}) return;
      ${flag} = true;
      if (${opens}) {
        p++;
        ${SKIP_SPACE}
        if (b[p] !== ${closer}) for (let index = 0; ; index++) {
          ${isObject ? this.#member(node) : this.#item(node)}
          if (b[p] <= 32) p = skipSpace(b, p);
          if (b[p] !== 44) break;
          p++;
          ${SKIP_SPACE}
        }
        if (b[p] !== ${closer} || ++p >= end) return;
      } else if (${IS_NULL}) p += 4;
      else return;`;
  }

  #member(node: PathNode): string {
    const keySet = this.keySets.push(new Set([...node.keys.keys(), ...node.doubtfulKeys])) - 1;
    return `
      if (p + 4 > end) return;
      const word = words.getInt32(p, true);
      ${this.members(node)} {
        if (b[p] !== 34) return;
        ${FIND_STRING_END}
        if (b[q] === 34) q++;
        else if ((q = skipString(b, p, end)) < 0 || keySets[${keySet}].has(stringAt(b, p, q))) return;
        p = q;
        ${SKIP_COLON}
        ${skipValueSource(node.depth + 1)}
      }`;
  }

  #item(node: PathNode): string {
    const tests = [...node.indexes].map(([index, item]) =>
      `if (index === ${index}) { ${this.#value(item)} } else `
    );
    return `${tests.join("")} { ${skipValueSource(node.depth + 1)} }`;
  }
}

function skipValueSource(depth: number): string {
  return `
    value: {
      if (b[p] === 34) {
        ${FIND_STRING_END}
        if (b[q] === 34) { p = q + 1; break value; }
      }
      if ((p = skipValue(b, p, end, ${depth})) < 0) return;
    }`;
}

/** A test for `literal` at `p`, where `word` already holds four bytes. */
function matchSource(literal: Uint8Array): string {
  if (literal.length < 4) {
    return Array.from(literal, (byte, i) => `b[p + ${i}] === ${byte}`).join(" && ");
  }
  const view = new DataView(literal.buffer, literal.byteOffset);
  const tests = [`word === ${view.getInt32(0, true)}`, `p + ${literal.length} < end`];
  for (let next = 4; next < literal.length; next += 4) {
    const at = Math.min(next, literal.length - 4);
    tests.push(`words.getInt32(p + ${at}, true) === ${view.getInt32(at, true)}`);
  }
  return tests.join(" && ");
}

/**
 * Reads the value at `p` into its variable. A repeated key is left to the reference implementation.
 */
function readValueSource(reader: FieldReader, index: number, depth: number): string {
  const value = `v${index}`;
  const accept = (source: string, next: string) =>
    `{ ${value} = ${source}; p = ${next}; break value; }`;
  return `
    if (${value} !== undefined) return;
    value: {
      ${usualValueSource(reader, index, accept)}
      if ((q = skipValue(b, p, end, ${depth})) < 0) return;
      ${value} = readToken(reader${index}, b, p, q, conventions);
      if (${value} === undefined) return;
      p = q;
    }`;
}

/** Equal for ASCII names that have the same `looseName`. */
function looseHash(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) {
    const lower = bytes[at] | 0x20;
    if ((lower - 0x61) >>> 0 < 26 || (bytes[at] - 0x30) >>> 0 < 10) hash = (hash * 31 + lower) | 0;
  }
  return hash;
}
