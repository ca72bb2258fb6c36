import type { ByteWriter } from "../codec/bytes.ts";
import { damaged, openBlob, readBlob, sealBlob, startBlob, versionOf } from "./blob.ts";
import type { Manifest } from "./manifest.ts";
import { segmentNames } from "./segments.ts";
import type { BlobSource, StateStore } from "./store.ts";
import { migrateManifest } from "./version_1.ts";

export type { Manifest };

const MANIFEST = "manifest";
/** What the console shows. No result depends on it, so the manifest does not name it. */
const RESULT_SUMMARY = "digest";
/** The files that a cluster's workers share. Each coordinator writes it anew. */
const LISTINGS = "listings";
/** The manifest tells the run's id, so its own checksum cannot cover it. */
const ANY_RUN = "";

export function hasOutbox({ outputs, deadLetters }: Manifest): boolean {
  return [...Object.values(outputs), deadLetters].some((it) => it.committed > it.published);
}

export function outboxName({ checkpoint }: Manifest): string {
  return `outbox/${checkpoint}`;
}

function partsOf(manifest: Manifest): string[] {
  return [...segmentNames(manifest.chains), ...hasOutbox(manifest) ? [outboxName(manifest)] : []];
}

/** The last checkpoint in a store, if it has one. */
export async function readManifest(store: BlobSource): Promise<Manifest | undefined> {
  const names = await store.names();
  if (names.length === 0) return undefined;
  const blob = await store.read(MANIFEST);
  const json = JSON.parse(new TextDecoder().decode(openBlob(blob, MANIFEST, ANY_RUN, store.place)));
  const manifest: Manifest = versionOf(blob!) === 1 ? migrateManifest(json) : json;
  const stored = new Set(names), missing = partsOf(manifest).find((name) => !stored.has(name));
  if (missing) throw damaged(store.place, `its part ${missing} is missing`);
  return manifest;
}

/** Removes the segments that workers stored for a checkpoint that was never committed. */
export async function dropStrayParts(store: StateStore, manifest: Manifest): Promise<void> {
  const kept = new Set([MANIFEST, RESULT_SUMMARY, LISTINGS, ...partsOf(manifest)]);
  const remove = (await store.names()).filter((name) => !kept.has(name));
  if (remove.length > 0) await store.commit({ put: new Map(), remove });
}

export function resultSummaryBlob({ runId }: Manifest, summary: object): [string, Uint8Array] {
  return [RESULT_SUMMARY, sealBlob(jsonBlob(summary), RESULT_SUMMARY, runId)];
}

/** Nothing if there is none, or only a damaged one. */
export async function readResultSummary<ResultSummary>(
  store: StateStore,
  { runId }: Manifest,
): Promise<ResultSummary | undefined> {
  const blob = await store.read(RESULT_SUMMARY);
  try {
    return JSON.parse(new TextDecoder().decode(openBlob(blob, RESULT_SUMMARY, runId, store.place)));
  } catch {
    return undefined;
  }
}

/** By source: the ids of its partitions, if it was listed. */
export type Listings = readonly (readonly string[] | null)[];

export function commitListings(
  store: StateStore,
  { runId }: Manifest,
  all: Listings,
): Promise<void> {
  const put = new Map([[LISTINGS, sealBlob(jsonBlob(all), LISTINGS, runId)]]);
  return store.commit({ put, remove: [] });
}

export async function readListings(store: BlobSource, { runId }: Manifest): Promise<Listings> {
  return JSON.parse(new TextDecoder().decode(await readBlob(store, LISTINGS, runId)));
}

/** For a run that takes another id before it has stored anything else. */
export async function resealListings(store: StateStore, from: Manifest, to: Manifest) {
  if (!(await store.names()).includes(LISTINGS)) return;
  await commitListings(store, to, await readListings(store, from));
}

function jsonBlob(value: object): ByteWriter {
  const writer = startBlob();
  writer.raw(new TextEncoder().encode(JSON.stringify(value)));
  return writer;
}

/** Replaces one checkpoint with the next in a single step, dropping the parts that it outdates. */
export function commitCheckpoint(
  store: StateStore,
  before: Manifest | undefined,
  manifest: Manifest,
  newParts: Iterable<[string, Uint8Array]> = [],
): Promise<void> {
  const put = new Map(newParts).set(MANIFEST, sealBlob(jsonBlob(manifest), MANIFEST, ANY_RUN));
  const kept = new Set(partsOf(manifest));
  const remove = before ? partsOf(before).filter((name) => !kept.has(name)) : [];
  return store.commit({ put, remove });
}
