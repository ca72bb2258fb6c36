import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** V8 counts this room for young objects in its limit, but gives up when the rest is full. */
const YOUNG_BYTES = 96 * 2 ** 20;
/** Garbage is collected from this share of a limit on. */
const COLLECT_SHARE = 0.8;
/** What is left must be well below that, or the run would do little but collect. */
const KEPT_SHARE_MAX = 0.7;

let collect: ((options: object) => void) | undefined;

/** V8 lets garbage grow to several times what is alive, which must not stop a run. */
export function collectGarbage(flavor: "regular" | "last-resort" = "last-resort"): void {
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc");
  }
  collect!({ type: "major", execution: "sync", flavor });
}

function isNear(shareOfLimit: () => number): boolean {
  if (shareOfLimit() < COLLECT_SHARE) return false;
  collectGarbage();
  return shareOfLimit() > KEPT_SHARE_MAX;
}

/** Whether the process has little more room than a last checkpoint takes. */
export function isNearMemoryLimit(limitBytes: number): boolean {
  return isNear(() => Deno.memoryUsage().rss / limitBytes);
}

/** The same for the JavaScript heap of the calling thread. */
export function isNearHeapLimit(): boolean {
  return isNear(() => {
    const limitBytes = getHeapStatistics().heap_size_limit;
    const oldBytes = getHeapSpaceStatistics()
      .filter(({ space_name }) => !space_name.startsWith("new_"))
      .reduce((sum, space) => sum + space.space_used_size, 0);
    return oldBytes / Math.max(limitBytes - YOUNG_BYTES, limitBytes / 4);
  });
}
