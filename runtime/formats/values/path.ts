import { BadRecord } from "../../model/source.ts";
import { parseJsonString } from "./json_parser.ts";
import { findColumn, quote } from "./names.ts";

/** A key of an object, or an index of an array. */
export type PathStep = string | number;

/** A key that stands for one or more steps, and the step at which the path goes on after it. */
export interface PathKey {
  readonly key: string;
  readonly next: number;
}

/** A column such as `a.b[0].c`. Any other name is a path of one step. */
export interface Path {
  readonly text: string;
  readonly steps: readonly PathStep[];
  /** By step: the keys to try in an object, longest first, so that a key spelled `b.c` wins. */
  readonly keys: readonly (readonly PathKey[])[];
}

/** Where a path leads no further. Its field counts as missing. */
export class PathEnd {
  /**
   * @param depth The steps that were taken.
   * @param isEmpty Whether they led to null or an empty array, and so tell nothing of the next.
   */
  constructor(readonly depth: number, readonly isEmpty: boolean) {}
}

/** A value of the wrong kind where a path goes on. */
export class WrongParent extends BadRecord {
  constructor(error: string, readonly depth: number) {
    super(error);
  }
}

const STEPS_MAX = 32;
const STEP = /(?:^|(?<!^)\.)([^.[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]/gy;

export function parsePath(text: string): Path {
  const matches = [...text.matchAll(STEP)];
  const ends = matches.map((match) => match.index + match[0].length);
  const steps = matches.map(([, key, index, quoted, singleQuoted]) =>
    key ?? quoted ?? singleQuoted ?? Number(index)
  );
  const isPath = steps.length > 1 && steps.length <= STEPS_MAX && ends.at(-1) === text.length &&
    typeof steps[0] === "string";
  if (!isPath) return { text, steps: [text], keys: [[{ key: text, next: 1 }]] };
  const keys = matches.map((match, step) => {
    const own = { key: String(steps[step]), next: step + 1 };
    if (step > 0 && match[1] === undefined) return [own];
    const start = step === 0 ? 0 : match.index + 1;
    const spelled = ends.map((end, last) => ({ key: text.slice(start, end), next: last + 1 }));
    return [...spelled.slice(step + 1).reverse(), own];
  });
  return { text, steps, keys };
}

/** The first steps of a path, written as one. */
export function describeSteps(steps: readonly PathStep[]): string {
  return steps.map((step, at) => {
    if (typeof step === "number") return `[${step}]`;
    return at === 0 ? step : /^[^[\]]+$/.test(step) ? `.${step}` : `["${step}"]`;
  }).join("");
}

/**
 * The columns at which a path may start, as `findColumn` gives them, and the step at which it goes
 * on. Exact spellings come first, the longest of them before the others.
 */
export function findPathStart(
  names: readonly string[],
  { text, steps, keys }: Path,
  declared: ReadonlySet<string>,
): { readonly indexes: readonly number[]; readonly next: number } {
  const exact = keys[0].find(({ key }) => names.includes(key));
  if (exact) return { indexes: findColumn(names, exact.key, declared), next: exact.next };
  const indexes = findColumn(names, text, declared);
  if (indexes.length > 0 || steps.length === 1) return { indexes, next: steps.length };
  return { indexes: findColumn(names, steps[0] as string, declared), next: 1 };
}

/** Whether a value is an object with keys, and no array, number, time or the like. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/**
 * Follows a path from one of its steps on, through objects, maps, arrays and text that holds JSON.
 * @returns The value, a {@linkcode PathEnd}, or a {@linkcode WrongParent}.
 */
export function followPath(value: unknown, { steps, keys }: Path, from: number): unknown {
  for (let step = from; step < steps.length;) {
    const parent = opened(value);
    if (parent === null || parent === undefined) return new PathEnd(step, true);
    if (isPlainObject(parent) || parent instanceof Map) {
      const isMap = parent instanceof Map;
      const found = keys[step].find(({ key }) =>
        isMap ? parent.has(key) : Object.hasOwn(parent, key)
      );
      if (found) {
        value = isMap ? parent.get(found.key) : parent[found.key];
        step = found.next;
        continue;
      }
      const isEmpty = (isMap ? parent.size : Object.keys(parent).length) === 0;
      if (isEmpty || typeof steps[step] === "string") return new PathEnd(step, false);
    } else if (Array.isArray(parent)) {
      const index = steps[step];
      // PHP writes an empty object so.
      if (parent.length === 0) return new PathEnd(step, true);
      if (typeof index === "number") {
        if (index >= parent.length) return new PathEnd(step, false);
        value = parent[index];
        step++;
        continue;
      }
    }
    return wrongParent(parent, steps, step);
  }
  return value;
}

const utf8 = new TextDecoder("utf-8", { fatal: true });
/** The fields of a record tend to go into the same text, one after another. */
const lastOpened = { text: "", value: null as unknown };

/** The value that a text holds as JSON, or else the value itself. */
export function opened(value: unknown): unknown {
  if (value instanceof Uint8Array) {
    try {
      value = utf8.decode(value);
    } catch {
      return new BadRecord("holds bytes that are not UTF-8");
    }
  }
  if (typeof value !== "string") return value;
  if (value !== lastOpened.text) {
    const parsed = value.trim() === "" ? null : opened(parseJsonString(value));
    lastOpened.text = value;
    lastOpened.value = parsed;
  }
  return lastOpened.value;
}

function wrongParent(parent: unknown, steps: readonly PathStep[], step: number): BadRecord {
  const place = quote(describeSteps(steps.slice(0, step)));
  if (parent instanceof BadRecord) return new WrongParent(`in ${place}, ${parent.error}`, step);
  const isObject = isPlainObject(parent) || parent instanceof Map;
  const found = Array.isArray(parent) ? "an array" : isObject ? "an object" : "a single value";
  const needed = typeof steps[step] === "number" ? "an array" : "an object";
  return new WrongParent(`${place} is ${found}, not ${needed}`, step);
}
