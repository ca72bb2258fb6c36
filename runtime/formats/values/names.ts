import type { RecordLayout } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";

const QUOTED_LENGTH_MAX = 60;
const LISTED_NAMES_MAX = 30;

/** Records repeat their keys, and normalising one takes long. */
const looseNames = new Map<string, string>();
const KNOWN_NAMES = { countMax: 4096, lengthMax: 100 };

/** What `Order ID`, `orderId` and `order_id` have in common. */
export function looseName(name: string): string {
  let loose = looseNames.get(name);
  if (loose !== undefined) return loose;
  loose = name.normalize("NFKC").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  if (looseNames.size === KNOWN_NAMES.countMax) looseNames.clear();
  if (name.length <= KNOWN_NAMES.lengthMax) looseNames.set(name, loose);
  return loose;
}

/**
 * The indexes of the names that may stand for `column`: those spelled exactly so, or else those
 * spelled loosely so that are not exactly one of the `declared` columns.
 */
export function findColumn(
  names: readonly string[],
  column: string,
  declared: ReadonlySet<string>,
): number[] {
  const where = (test: (name: string) => boolean) =>
    names.flatMap((name, index) => test(name) ? [index] : []);
  if (names.includes(column)) return where((name) => name === column);
  const loose = looseName(column);
  if (loose === "") return [];
  // `@key` is a message's own key, which a column named `key` is not.
  const start = column.startsWith("@") ? "@" : "";
  return where((name) =>
    !declared.has(name) && looseName(name) === loose && name.startsWith(start)
  );
}

/** Text from the input, made short and safe for a message on a terminal. */
export function quote(text: string): string {
  const short = text.length > QUOTED_LENGTH_MAX ? `${text.slice(0, QUOTED_LENGTH_MAX)}…` : text;
  return JSON.stringify(short).replace(
    /[\u007f-\u009f]/g,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );
}

/** Names from the input, for a message. */
export function listNames(names: readonly string[]): string {
  const listed = names.slice(0, LISTED_NAMES_MAX).map(quote).join(", ");
  const more = names.length - LISTED_NAMES_MAX;
  return more > 0 ? `${listed} and ${more} more` : listed;
}

/** The flag that reads `field` from a column of another name. */
export function fieldFlag(layout: Pick<RecordLayout, "source">, field: string): string {
  return `${setting("columns")} ${layout.source}.${field}=COLUMN`;
}
