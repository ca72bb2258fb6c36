import { distance } from "fastest-levenshtein";
import { looseName } from "./names.ts";
import { describeSteps, isPlainObject, opened, parsePath, type PathStep } from "./path.ts";
import { SINGLE_VALUE } from "./single_value.ts";

const PATHS_MAX = 500;
const ITEMS_MAX = 3;
const DEPTH_MAX = 12;
const PATH_LENGTH_MAX = 200;

/** Adds the paths to the values of a record, those near its top first, up to a limit. */
export function addPaths(record: unknown, paths: Set<string>): void {
  const queue: [PathStep[], unknown][] = [[[], record]];
  for (const [steps, value] of queue) {
    const holdsJson = typeof value === "string" && /^\s*[[{]/.test(value);
    const members = steps.length < DEPTH_MAX ? membersOf(holdsJson ? opened(value) : value) : [];
    for (const [step, member] of members.slice(0, Math.max(0, 2 * PATHS_MAX - queue.length))) {
      queue.push([[...steps, step], member]);
    }
    if (paths.size >= PATHS_MAX) return;
    const isValue = members.length === 0 || (isPlainObject(value) && SINGLE_VALUE in value);
    const path = isValue ? describeSteps(steps) : "";
    if (path !== "" && path.length <= PATH_LENGTH_MAX) paths.add(path);
  }
}

function membersOf(value: unknown): [PathStep, unknown][] {
  if (Array.isArray(value)) return [...value.slice(0, ITEMS_MAX).entries()];
  if (value instanceof Map) return [...value].map(([key, member]) => [String(key), member]);
  return isPlainObject(value) ? Object.entries(value) : [];
}

/** Paths by how like `column` they are. One that ends as it does is like it, wherever it starts. */
export function rankPaths(
  column: string,
  paths: Iterable<string>,
): { readonly path: string; readonly isLike: boolean }[] {
  const lastKey = (path: string) =>
    looseName(parsePath(path).steps.findLast((step) => typeof step === "string") as string);
  const typed = column.toLowerCase(), last = lastKey(column);
  const slipMax = Math.max(2, typed.length / 4);
  return [...paths].map((path) => {
    const edits = distance(typed, path.toLowerCase());
    const cost = lastKey(path) === last ? Math.min(edits, 2 + edits / 1000) : edits;
    return { path, cost, isLike: cost <= slipMax + 0.5 };
  }).sort((a, b) => a.cost - b.cost);
}

/**
 * The path in some records that is most like `column`. For a column that is no path itself, only
 * one that may well have been meant.
 * @param taken Paths that other fields read.
 */
export function nearestPath(
  column: string,
  records: readonly unknown[],
  taken: ReadonlySet<string>,
): string | undefined {
  const paths = new Set<string>();
  for (const record of records) addPaths(record, paths);
  const [nearest] = rankPaths(column, paths.difference(taken));
  return nearest?.isLike || parsePath(column).steps.length > 1 ? nearest?.path : undefined;
}
