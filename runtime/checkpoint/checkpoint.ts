import { ByteReader, type ByteWriter } from "../codec/bytes.ts";
import type { RowCodec } from "../codec/row_codec.ts";
import type { CountsBySource } from "../engine/record_counts.ts";
import type { SavedPartitions } from "../engine/source_scheduler.ts";
import type { Output } from "../engine/output_buffer.ts";
import type { SavedWatermarks } from "../engine/watermarks.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import { damaged, openBlob, readBlob, sealBlob, startBlob } from "./blob.ts";
import type { Identity } from "./identity.ts";
import { type Chain, segmentNames } from "./segments.ts";
import type { BlobSource, StateStore } from "./store.ts";

/** How many outboxes with rows, and with dead letters, a run has made. */
export interface Sequences {
  readonly rows: number;
  readonly deadLetters: number;
}

/** The root of a checkpoint. It names every other part. */
export interface Manifest {
  readonly runId: string;
  readonly identity: Identity;
  /** Rises with each checkpoint. 0 is the one that creates the run. */
  readonly checkpoint: number;
  readonly wallMs: number;
  /** Whether the input ended and every window closed. */
  readonly finished: boolean;
  /** That of the sources. Null before there is one, and once finished. */
  readonly watermarkMs: number | null;
  /** Unset where every stage had the sources' watermark. */
  readonly stageWatermarks?: SavedWatermarks;
  readonly lanes: SavedPartitions;
  readonly accounts: CountsBySource;
  /** Unset in checkpoints from before lookups were counted. */
  readonly lookups?: LookupCounts;
  /** One for each shard. */
  readonly chains: readonly Chain[];
  /** Where the outbox was to go. */
  readonly sinks?: readonly string[];
  readonly committed: Sequences;
  /** Where this is behind `committed`, the outbox is stored and may not have reached every sink. */
  readonly published: Sequences;
}

const MANIFEST = "manifest";
/** What the console shows. No result depends on it, so the manifest does not name it. */
const RESULT_SUMMARY = "digest";
/** The files that a cluster's workers share. Each coordinator writes it anew. */
const LISTINGS = "listings";
/** The manifest tells the run's id, so its own checksum cannot cover it. */
const ANY_RUN = "";
/** Behind the rows of an outbox, so that what follows them seldom has them copied again. */
const SPARE_BYTES = 4096;

export function hasOutbox({ committed, published }: Manifest): boolean {
  return committed.rows > published.rows || committed.deadLetters > published.deadLetters;
}

function outboxName({ checkpoint }: Manifest): string {
  return `outbox/${checkpoint}`;
}

function partsOf(manifest: Manifest): string[] {
  return [...segmentNames(manifest.chains), ...hasOutbox(manifest) ? [outboxName(manifest)] : []];
}

/** The last checkpoint in a store, if it has one. */
export async function readManifest(store: BlobSource): Promise<Manifest | undefined> {
  const names = await store.names();
  if (names.length === 0) return undefined;
  const manifest: Manifest = JSON.parse(
    new TextDecoder().decode(await readBlob(store, MANIFEST, ANY_RUN)),
  );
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

export async function readOutbox(
  store: StateStore,
  manifest: Manifest,
  codec: RowCodec,
): Promise<Output> {
  const reader = new ByteReader(await readBlob(store, outboxName(manifest), manifest.runId));
  const length = reader.count(), start = reader.at;
  for (let left = length; left > 0; left--) codec.decode(reader);
  const rows = { length, bytes: reader.bytes.subarray(start, reader.at) };
  return { rows, deadLetters: Array.from({ length: reader.count() }, () => reader.text()) };
}

/** The name and bytes of a checkpoint's outbox. */
export function outboxBlob(
  manifest: Manifest,
  { rows, deadLetters }: Output,
): [string, Uint8Array] {
  const writer = startBlob(), name = outboxName(manifest);
  writer.count(rows.length);
  writer.reserve(rows.bytes.length + SPARE_BYTES);
  writer.raw(rows.bytes);
  writer.count(deadLetters.length);
  for (const line of deadLetters) writer.text(line);
  return [name, sealBlob(writer, name, manifest.runId)];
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
