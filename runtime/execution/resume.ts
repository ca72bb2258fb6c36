import { chooseShardCount } from "../engine/shards.ts";
import { UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import type { Json } from "../util/json.ts";
import {
  commitCheckpoint,
  hasOutbox,
  type Manifest,
  readManifest,
} from "../checkpoint/checkpoint.ts";
import {
  differences,
  type Identity,
  identityOf,
  MAIN_OUTPUT,
  numberedAs,
} from "../checkpoint/identity.ts";
import { EMPTY_CHAIN } from "../checkpoint/segments.ts";
import type { StateStore } from "../checkpoint/store.ts";
import { checkSinks } from "./open_sinks.ts";
import { warnOfSkippedRecords } from "./partial_results.ts";
import { isHandedOver, reopen } from "./reopen.ts";
import { describeRange, newRange, resumedRange } from "./result_range.ts";
import type { RunSpec } from "./spec.ts";

/** What a run goes on from. */
export interface Start {
  /** For a new run it is a blank one, with no shards yet. */
  readonly manifest: Manifest;
  /** Set if it differs from the stored one: how, in words for the user. */
  readonly change?: string;
}

export async function findStart(spec: RunSpec, store: StateStore | undefined): Promise<Start> {
  const identity = identityOf(spec.plan, spec.inputs);
  const saved = store && !spec.startOver ? await readManifest(store) : undefined;
  if (store && saved && !isBlank(saved)) {
    const start = goOnFrom(saved, identity, spec);
    if (!Array.isArray(start)) return await withStarts(start, spec);
    throw new UsageError(
      `The checkpoint in ${store.place} does not fit this run: ${start.join("; ")}.`,
      {
        place: store.place,
        remedy: `Run it as it was, or keep both with another ${setting("name")} and ` +
          `${setting("sink")}. To take its place, give ${setting("startOver")} ` +
          `${setting("append")} and ${setting("resultsFrom")} the time at which its output ends, ` +
          `or ${setting("startOver")} ${setting("overwrite")} to delete the rows that Eddy wrote ` +
          "(in a sink that an earlier version marked, all rows).",
      },
    );
  }
  // A crash before the first record must not move the start.
  const kept = Object.entries(saved?.starts ?? {})
    .filter(([name]) => saved!.identity.inputs[`source ${name}`] === spec.inputs[`source ${name}`]);
  const none = { committed: 0, published: 0 };
  const manifest: Manifest = {
    runId: saved?.runId ?? spec.newRunId(),
    identity,
    checkpoint: 0,
    wallMs: spec.clock.now(),
    finished: false,
    watermarkMs: null,
    partitions: {},
    accounts: {},
    chains: [],
    outputs: { [MAIN_OUTPUT]: none },
    deadLetters: none,
    resultRange: newRange(spec),
    starts: await spec.findStarts?.(Object.fromEntries(kept)),
  };
  return { manifest };
}

/** A run that reads its topics anew has no shards yet, and starts where a new one would. */
async function withStarts({ manifest, change }: Start, spec: RunSpec): Promise<Start> {
  const isNew = manifest.chains.length === 0;
  if (!isNew) spec.checkStarts?.(manifest.starts ?? {});
  const starts = isNew ? await spec.findStarts?.({}) : manifest.starts;
  return { manifest: { ...manifest, starts }, change };
}

/** Gives the reasons instead, if the run must not. */
function goOnFrom(saved: Manifest, now: Identity, spec: RunSpec): Start | string[] {
  const hasNewSources = isHandedOver(saved, spec);
  const inputs = hasNewSources ? now.inputs : saved.identity.inputs;
  const identity = { ...saved.identity, inputs };
  const reasons = differences(identity, now, spec.plan);
  if (reasons.length > 0) return reasons;
  const { stages } = numberedAs(identity, now);
  const manifest = { ...saved, identity: { ...identity, stages } };
  const goesOn = saved.finished && spec.readsTopics && (spec.isEndless || spec.catchesUp);
  return goesOn || hasNewSources
    ? reopen(manifest, spec, hasNewSources)
    : resumedRange(manifest, spec);
}

/** Stores a new or changed checkpoint, with shards, before any sink is marked with its run. */
export async function createRun(
  spec: RunSpec,
  store: StateStore | undefined,
  { manifest: start, change }: Start,
  partitionCounts: readonly number[],
): Promise<Manifest> {
  const isNew = start.chains.length === 0;
  const chains = isNew ? Array(chooseShardCount(partitionCounts)).fill(EMPTY_CHAIN) : start.chains;
  const manifest = { ...start, chains };
  if (store && isNew && spec.startOver) {
    await checkSinks(spec, manifest);
    await store.commit({ put: new Map(), remove: await store.names() });
  }
  if (store && (isNew || change)) await commitCheckpoint(store, undefined, manifest);
  if (isNew) spec.onStep("run created");
  if (start.finished) return manifest;
  if (store && !isNew) {
    spec.notify(`Going on from checkpoint ${start.checkpoint} in ${store.place}.`);
  }
  if (change) spec.notify(change);
  if (start.resultRange) spec.notify(describeRange(start.resultRange));
  if (isNew) warnOfSkippedRecords(spec, manifest);
  return manifest;
}

/** Where a checkpoint has come to in each partition of a source. */
export function cursorsOf({ partitions, starts }: Manifest, source: string): Record<string, Json> {
  const read = Object.entries(partitions[source] ?? {}).map(([id, { cursor }]) => [id, cursor]);
  return { ...starts?.[source]?.cursors, ...Object.fromEntries(read) };
}

/** A run that has read nothing has no meaning to protect, so a first wrong call does not stick. */
function isBlank(manifest: Manifest): boolean {
  return !hasOutbox(manifest) && manifest.deadLetters.committed === 0 &&
    Object.values(manifest.accounts).every(({ read }) => read === 0);
}
