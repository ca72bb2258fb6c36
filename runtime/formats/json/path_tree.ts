import type { FieldReader } from "../values/field_reader.ts";
import { looseName } from "../values/names.ts";
import { parsePath, type Path, type PathStep } from "../values/path.ts";
import type { RowShape } from "../values/row_shape.ts";

/** A value of a record that the paths of wanted fields reach. Generated code follows these. */
export class PathNode {
  /** The fields that take this value. */
  readonly readers: FieldReader[] = [];
  readonly keys = new Map<string, PathNode>();
  readonly indexes = new Map<number, PathNode>();
  /** Keys that would change what a path means. A record with one is left to the reference. */
  readonly doubtfulKeys = new Set<string>();

  /** @param depth The objects and arrays that the value stands in. */
  constructor(readonly depth: number) {}

  get isParent(): boolean {
    return this.keys.size + this.indexes.size > 0;
  }

  child(step: PathStep): PathNode {
    const make = () => new PathNode(this.depth + 1);
    return typeof step === "number"
      ? this.indexes.getOrInsertComputed(step, make)
      : this.keys.getOrInsertComputed(step, make);
  }

  /** The node at which a path ends, if it goes on from this one at the step `from`. */
  descendant(path: Path, from: number): PathNode {
    if (from === path.steps.length) return this;
    for (const { key } of path.keys[from].slice(from === 0 ? 1 : 0, -1)) this.doubtfulKeys.add(key);
    return this.child(path.steps[from]).descendant(path, from + 1);
  }
}

/** The tree has a key for every declared column, spelled whole, and the steps of wanted paths. */
export function pathTreeOf({ wanted, declared }: RowShape): PathNode {
  const root = new PathNode(0);
  for (const column of declared) root.child(column);
  for (const reader of wanted) {
    const path = parsePath(reader.column);
    root.child(reader.column).readers.push(reader);
    if (path.steps.length > 1) root.descendant(path, 0).readers.push(reader);
  }
  const spellings = wanted.flatMap(({ column }) => [column, firstKeyOf(column)]);
  for (const key of root.keys.keys().filter((key) => !declared.has(key))) {
    const isLoose = spellings.some((it) => it !== key && looseName(it) === looseName(key));
    if (isLoose) root.doubtfulKeys.add(key);
  }
  return root;
}

/** The key at which a column's path starts: the column itself, unless it is a path. */
export function firstKeyOf(column: string): string {
  return parsePath(column).steps[0] as string;
}
