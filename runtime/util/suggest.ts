import { closest, distance } from "fastest-levenshtein";

/** Lists the names there are, and points to the one that `typed` is a slip of. */
export function suggest(typed: string, names: readonly string[]): string {
  if (names.length === 0) return "There are none.";
  const near = closest(typed.toLowerCase(), [...names]);
  const isSlip = distance(typed.toLowerCase(), near) <= Math.max(2, near.length / 3);
  return `${isSlip ? `Did you mean ${near}? ` : ""}There are: ${names.join(", ")}.`;
}
