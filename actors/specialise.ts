// Code that reads `row[name]` for many names runs several times slower than code that meets one.
// These give each stage code of its own.
import type { Row } from "./rows.ts";

let compilations = 0;

/** The number keeps the compiler from sharing one copy between equal sources. */
function compile<Code>(source: string): Code {
  return new Function(`"use strict"; return ${source} // ${++compilations % 1000}`)();
}

/** A copy of a function that uses nothing but its arguments. */
export function ownCopy<Code extends (...args: never[]) => unknown>(code: Code): Code {
  return compile(String(code));
}

/**
 * Makes a row of the named fields of two others. Without the second, its fields are null.
 * @param renamed The names that the first one's fields get.
 */
export function rowJoiner(
  firstNames: readonly string[],
  secondNames: readonly string[],
  renamed = firstNames,
): (first: Row, second: Row | undefined) => Row {
  const quoted = (names: readonly string[]): string[] => names.map((name) => JSON.stringify(name));
  const members = [
    ...quoted(firstNames).map((name, at) => `${JSON.stringify(renamed[at])}: first[${name}]`),
    ...quoted(secondNames).map((name) => `${name}: second?.[${name}] ?? null`),
  ];
  return compile(`(first, second) => ({ ${members.join(", ")} })`);
}
