import type { FieldReader } from "./field_reader.ts";
import { fieldFlag, listNames, looseName } from "./names.ts";
import { findPathStart, parsePath } from "./path.ts";
import type { RowShape } from "./row_shape.ts";

/** All files of a source or table have one shape, and share one notice. */
const toldShapes = new WeakSet<RowShape>();

/**
 * Tells of the optional fields that have no column, and of the columns that might stand for them.
 * @param extent Whether `names` are all that a file has, or the keys of its first records.
 */
export function tellAbsentColumns(
  shape: RowShape,
  names: readonly string[],
  lack: string,
  extent: "all" | "sample",
): void {
  if (toldShapes.has(shape) || names.length === 0) return;
  const { readers, declared, layout, rule } = shape;
  const found = readers.map(({ column }) =>
    findPathStart(names, parsePath(column), declared).indexes
  );
  const absent = readers.filter((it, index) => found[index].length === 0 && !it.hasFolderValue);
  if (absent.length === 0 || absent.some(({ required }) => required)) return;
  const used = new Set(found.flat()), known = new Set(layout.unused?.map(looseName));
  const spare = names.filter((name, index) =>
    name !== "" && !used.has(index) && !known.has(looseName(name))
  );
  // Later records may have the key. If none does, a run can tell that from a null, not a default.
  const isLeftToRun = ({ absent }: FieldReader): boolean =>
    extent === "sample" && layout.toldAbsent !== undefined && absent === null;
  const named = absent.filter((reader) => reader !== rule?.reader || spare.length > 0)
    // The watcher says more of a given column, and may have found it in an envelope.
    .filter(({ name }) => !(layout.columnWatcher && Object.hasOwn(layout.columns, name)));
  if (named.length === 0 || (spare.length === 0 && named.every(isLeftToRun))) return;

  toldShapes.add(shape);
  const fields = named.map(({ name }) => name), flag = fieldFlag(layout, fields[0]);
  for (const name of fields) layout.toldAbsent?.add(name);
  const advice = spare.length > 0
    ? `, and nothing reads ${listNames(spare)}. If one stands for the other, add ${flag}.`
    : `, so ${fields.length === 1 ? "it counts" : "they count"} as empty.`;
  layout.notify(`${layout.source}: ${lack} ${fields.join(", ")}${advice}`);
}
