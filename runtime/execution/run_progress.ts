import { createHash } from "node:crypto";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { shapeOf } from "../checkpoint/identity.ts";

/** How far a run had come at an outbox. Each sink stores it with its marker. */
export type RunProgress = {
  /** Stands for the job, its parameters and its inputs. */
  readonly job: string;
  readonly wallMs: number;
  readonly finished: boolean;
  /** By source: the records read. */
  readonly read: Readonly<Record<string, number>>;
  /** The event time of the partition that was furthest. */
  readonly reachedMs: number | null;
  /** The latest value that each time column of the rows has had. */
  readonly newestTimes?: (number | null)[];
  /** Only where a replay has this as its goal: what `gapsOf` gave when it began. */
  readonly gaps?: Readonly<Record<string, number | null>>;
};

export function jobHashOf({ identity }: Manifest): string {
  const parts = [shapeOf(identity), identity.params, identity.inputs];
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 12);
}

function latest(times: readonly (number | null | undefined)[]): number | null {
  return times.reduce<number | null>((a, b) => (b ?? -Infinity) > (a ?? -Infinity) ? b! : a, null);
}

export function progressOf(manifest: Manifest, newestTimes?: (number | null)[]): RunProgress {
  const { wallMs, finished, watermarkMs, partitions, accounts } = manifest;
  const clocks = Object.values(partitions).flatMap((ofSource) =>
    Object.values(ofSource).map(({ clock }) => clock.trustedMs)
  );
  return {
    ...{ job: jobHashOf(manifest), wallMs, finished, newestTimes },
    read: Object.fromEntries(Object.entries(accounts).map(([name, { read }]) => [name, read])),
    reachedMs: latest([watermarkMs, ...clocks]),
  };
}

/** `now`, but no less far than `earlier`, which a replay may not have reached yet. */
export function furthestOf(now: RunProgress, earlier: RunProgress | undefined): RunProgress {
  if (!earlier) return now;
  const read = Object.keys({ ...earlier.read, ...now.read })
    .map((name) => [name, Math.max(now.read[name] ?? 0, earlier.read[name] ?? 0)]);
  return {
    ...now,
    read: Object.fromEntries(read),
    reachedMs: latest([now.reachedMs, earlier.reachedMs]),
    newestTimes: now.newestTimes?.map((time, at) => latest([time, earlier.newestTimes?.[at]])),
  };
}

/** By source: the event time that followed the latest records which were deleted unread. */
export function gapsOf({ partitions }: Manifest): Record<string, number | null> {
  return Object.fromEntries(
    Object.entries(partitions).map((
      [name, ofSource],
    ) => [name, latest(Object.values(ofSource).map(({ afterDeletionMs }) => afterDeletionMs))]),
  );
}

/**
 * Whether a checkpoint has read as much as the run had then, and its watermark is beyond that. A
 * source in which the replay has met deleted records has fewer to read, so its time alone decides.
 */
export function hasPassed(manifest: Manifest, point: RunProgress): boolean {
  const { accounts, watermarkMs } = manifest, gaps = gapsOf(manifest);
  const hasNewGap = (name: string): boolean =>
    (gaps[name] ?? null) !== (point.gaps?.[name] ?? null);
  return (watermarkMs ?? -Infinity) > (point.reachedMs ?? -Infinity) &&
    Object.entries(point.read)
      .every(([name, read]) => (accounts[name]?.read ?? 0) >= read || hasNewGap(name));
}
