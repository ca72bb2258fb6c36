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
import { differences, identityOf, MAIN_OUTPUT, numberedAs } from "../checkpoint/identity.ts";
import { EMPTY_CHAIN } from "../checkpoint/segments.ts";
import type { StateStore } from "../checkpoint/store.ts";
import type { RunSpec } from "./spec.ts";

/** The checkpoint to go on from. For a new run it is a blank one, with no shards yet. */
export async function findStart(spec: RunSpec, store: StateStore | undefined): Promise<Manifest> {
  const identity = identityOf(spec.plan, spec.inputs);
  const saved = store && !spec.startOver ? await readManifest(store) : undefined;
  if (store && saved && !isBlank(saved)) {
    const reasons = differences(saved.identity, identity, spec.plan);
    const readsTopics = Object.values(spec.inputs).some((input) => input.startsWith("topic "));
    if (saved.finished && spec.isEndless && readsTopics) {
      reasons.push(`it ran with ${setting("untilEnd")}, which closed every window`);
    }
    if (reasons.length === 0) {
      const { stages } = numberedAs(saved.identity, identity);
      return { ...saved, identity: { ...saved.identity, stages } };
    }
    throw new UsageError(
      `The checkpoint in ${store.place} does not fit this run: ${reasons.join("; ")}.`,
      {
        place: store.place,
        remedy: `Run it as it was, keep both with another ${setting("name")} and ` +
          `${setting("sink")}, or replace it with ${setting("startOver")} ${setting("overwrite")}.`,
      },
    );
  }
  const none = { committed: 0, published: 0 };
  return {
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
  };
}

/** Gives a blank checkpoint its shards and stores it, before any sink is marked with its run. */
export async function createRun(
  spec: RunSpec,
  store: StateStore | undefined,
  start: Manifest,
  partitionCounts: readonly number[],
): Promise<Manifest> {
  if (start.chains.length > 0) {
    if (store && !start.finished) {
      spec.notify(`Going on from checkpoint ${start.checkpoint} in ${store.place}.`);
    }
    return start;
  }
  const manifest = { ...start, chains: Array(chooseShardCount(partitionCounts)).fill(EMPTY_CHAIN) };
  if (store && spec.startOver) await store.commit({ put: new Map(), remove: await store.names() });
  if (store) await commitCheckpoint(store, undefined, manifest);
  spec.onStep("run created");
  return manifest;
}

/** Where a checkpoint has come to in each partition of a source. */
export function cursorsOf({ partitions }: Manifest, source: string): Record<string, Json> {
  return Object.fromEntries(
    Object.entries(partitions[source] ?? {}).map(([id, { cursor }]) => [id, cursor]),
  );
}

/** A run that has read nothing has no meaning to protect, so a first wrong call does not stick. */
function isBlank(manifest: Manifest): boolean {
  return !hasOutbox(manifest) && Object.values(manifest.accounts).every(({ read }) => read === 0);
}
