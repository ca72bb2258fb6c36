import { unpackRows } from "../codec/packed_rows.ts";
import { createRowCodec, type RowCodec } from "../codec/row_codec.ts";
import type { Output } from "../engine/output_buffer.ts";
import { formatTime } from "../formats/values/time_output.ts";
import type { CheckpointStatus, SinkStatus } from "../model/status.ts";
import type { Row } from "../model/schema.ts";
import { type Items, LostRunFound } from "../model/sink.ts";
import {
  commitCheckpoint,
  hasOutbox,
  type Manifest,
  readResultSummary,
  resealListings,
  resultSummaryBlob,
} from "../checkpoint/checkpoint.ts";
import { MAIN_OUTPUT } from "../checkpoint/identity.ts";
import type { Sequences } from "../checkpoint/manifest.ts";
import { outboxBlob, readOutbox } from "../checkpoint/outbox.ts";
import { invariant } from "../util/invariant.ts";
import type { StateStore } from "../checkpoint/store.ts";
import { AheadWarner } from "./ahead_warner.ts";
import { ResultSummary, type SavedResultSummary } from "./result_summary.ts";
import { LackWarner } from "./lack_warner.ts";
import { LateWarner } from "./late_warner.ts";
import { MissWarner } from "./miss_warner.ts";
import { type OpenSinks, openSinks } from "./open_sinks.ts";
import { Publisher, type Sealed } from "./publisher.ts";
import { cursorsOf } from "./resume.ts";
import type { OffsetMirror, RunSpec } from "./spec.ts";

const HISTORY_MAX = 20;

/** The state of a run at a barrier. */
export interface Snapshot extends
  Pick<
    Manifest,
    | "checkpoint"
    | "finished"
    | "watermarkMs"
    | "stageWatermarks"
    | "partitions"
    | "accounts"
    | "lookups"
    | "chains"
  > {
  readonly blobs: ReadonlyMap<string, Uint8Array>;
  readonly output: Output;
}

/**
 * Makes checkpoints durable and then publishes their outboxes. One is done before the next starts,
 * so a restart has at most the last outbox to publish again.
 */
export class Committer implements AsyncDisposable {
  manifest: Manifest;
  /** The latest checkpoints, oldest first. */
  readonly history: CheckpointStatus[] = [];
  summary: ResultSummary;
  readonly #generation: number | undefined;
  #mirror: OffsetMirror | undefined;
  readonly #spec: RunSpec;
  readonly #store: StateStore | undefined;
  readonly #codec: RowCodec;
  readonly #lackWarner: LackWarner;
  readonly #missWarner: MissWarner;
  readonly #lateWarner: LateWarner;
  readonly #aheadWarner: AheadWarner;
  readonly #opened = new AsyncDisposableStack();
  #sinks: OpenSinks["rows"] = [];
  #publisher: Publisher | undefined;

  constructor(
    spec: RunSpec,
    store: StateStore | undefined,
    manifest: Manifest,
    generation?: number,
  ) {
    this.#generation = generation;
    this.manifest = manifest;
    this.summary = new ResultSummary(spec);
    this.#spec = spec;
    this.#store = store;
    this.#lackWarner = new LackWarner(spec);
    this.#missWarner = new MissWarner(spec, manifest);
    this.#lateWarner = new LateWarner(spec);
    this.#aheadWarner = new AheadWarner(spec.notify, spec.timezone);
    this.#codec = createRowCodec(spec.plan.result.fields);
  }

  /** Opens the sinks, and gives them what the last run may have failed to. */
  async recover(): Promise<void> {
    const sinks = this.#opened.use(await this.#openSinks());
    const publisher = new Publisher(this.#spec, sinks, this.#codec, !!this.#store);
    this.#sinks = sinks.rows;
    this.#publisher = publisher;
    this.#warnOfDroppedSinks();
    this.#mirror = this.#opened.use(await this.#spec.openOffsetMirror?.());
    if (this.#store && this.#spec.keepsResultSummary) {
      this.summary = new ResultSummary(
        this.#spec,
        await readResultSummary<SavedResultSummary>(this.#store, this.manifest),
      );
    }
    if (this.#store && hasOutbox(this.manifest)) {
      const output = await readOutbox(this.#store, this.manifest, this.#codec);
      await this.#publish({ manifest: this.manifest, output });
    }
    if (publisher.isAheadOf(this.manifest)) {
      // Fails if this is only an earlier coordinator, whose successor has gone on.
      await this.#replaceManifest(this.manifest, []);
      const sealed = await publisher.resumeAfterLoss(this.manifest);
      await this.#storeSealed(sealed, []);
      this.#spec.onStep("loss recorded");
      if (hasOutbox(this.manifest)) await this.#publish(sealed);
    }
  }

  /**
   * @param startedMs When its barrier began, by the clock's `elapsed`.
   * @param onStored Called before the outbox is published.
   */
  async commit(
    { blobs, output, ...state }: Snapshot,
    startedMs = this.#spec.clock.elapsed(),
    onStored?: () => void,
  ): Promise<void> {
    checkSuccession(this.manifest, state);
    const wallMs = this.#spec.clock.now();
    const sealed = this.#publisher!.seal({ ...this.manifest, ...state, wallMs }, output);
    const { manifest } = sealed;
    this.#spec.onStep("snapshot taken");
    await this.#storeSealed(sealed, [...blobs]);
    onStored?.();
    this.#spec.onStep("checkpoint committed");
    for (const source of Object.keys(manifest.partitions)) {
      this.#mirror?.show(source, cursorsOf(manifest, source));
    }
    if (hasOutbox(manifest)) await this.#publish(sealed);
    this.#lackWarner.check(manifest);
    this.#missWarner.check(manifest);
    this.#lateWarner.check(output.deadLetters, this.#spec.clock.elapsed());
    this.#aheadWarner.check(manifest);
    this.history.push({
      checkpoint: manifest.checkpoint,
      at: formatTime(manifest.wallMs),
      tookMs: Math.round(this.#spec.clock.elapsed() - startedMs),
      rows: output.rows.length,
      deadLetters: output.deadLetters.length,
      stateBytes: manifest.chains.reduce(
        (sum, chain) => sum + chain.wholeBytes + chain.incrementBytes,
        0,
      ),
    });
    if (this.history.length > HISTORY_MAX) this.history.shift();
  }

  get sinkStatuses(): SinkStatus[] {
    return this.#publisher?.statuses ?? [];
  }

  get showsOpenRows(): boolean {
    return !!this.#spec.isEndless && this.#sinks.some((sink) => sink.showOpen);
  }

  /** Not begun while a commit is under way. */
  async showOpenRows(rows: readonly Row[]): Promise<void> {
    for (const sink of this.#sinks) await sink.showOpen?.(rows);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#opened.disposeAsync();
  }

  get #rows(): Sequences {
    return this.manifest.outputs[MAIN_OUTPUT];
  }

  /** A blank state takes the id of a run that the sinks know, if the user says that it was lost. */
  async #openSinks(): Promise<OpenSinks> {
    const spec = this.#spec, store = this.#store, generation = this.#generation;
    const mayBeLost = !!store && this.manifest.checkpoint === 0 && !spec.startOver;
    try {
      return await openSinks(spec, this.manifest, { generation, mayBeLost });
    } catch (thrown) {
      if (!(thrown instanceof LostRunFound)) throw thrown;
      const adopted = { ...this.manifest, runId: thrown.runId };
      await resealListings(store!, this.manifest, adopted);
      await this.#replaceManifest(adopted, []);
      return await openSinks(spec, adopted, { generation, mayBeLost: false });
    }
  }

  #storeSealed({ manifest, output }: Sealed, blobs: [string, Uint8Array][]): Promise<void> {
    const outbox = this.#store && hasOutbox(manifest) ? [outboxBlob(manifest, output)] : [];
    return this.#replaceManifest(manifest, [...blobs, ...outbox]);
  }

  async #publish(sealed: Sealed): Promise<void> {
    const published = await this.#publisher!.publish(sealed), { rows, deadLetters } = sealed.output;
    this.#show(unpackRows(rows, this.#codec), deadLetters);
    this.#spec.onStep("outbox published");
    // Stored with the mark that the outbox is done, so that it has each row once.
    const summary = this.#spec.keepsResultSummary
      ? [resultSummaryBlob(this.manifest, this.summary.save())]
      : [];
    await this.#replaceManifest(published, summary);
    this.#spec.onStep("outbox dropped");
  }

  #show(rows: Items<Row>, deadLetters: readonly string[]): void {
    const { observer, keepsResultSummary } = this.#spec;
    observer?.published?.(rows);
    if (!keepsResultSummary) return;
    this.summary.addRows(rows);
    this.summary.addDeadLetters(deadLetters);
  }

  #warnOfDroppedSinks(): void {
    const { sinks = [], committed, published } = this.#rows,
      { sinkPlaces = [], notify } = this.#spec;
    if (committed === published) return;
    for (const place of sinks.filter((place) => !sinkPlaces.includes(place))) {
      notify(`${place} is no longer a sink of this run, and may lack the last checkpoint's rows.`);
    }
  }

  async #replaceManifest(manifest: Manifest, parts: [string, Uint8Array][]): Promise<void> {
    if (this.#store) await commitCheckpoint(this.#store, this.manifest, manifest, parts);
    this.manifest = manifest;
  }
}

function checkSuccession(last: Manifest, next: Omit<Snapshot, "blobs" | "output">): void {
  invariant(next.checkpoint === last.checkpoint + 1, "checkpoints are numbered without a gap");
  invariant(!last.finished, "no checkpoint follows the one that ends the run");
  invariant(!hasOutbox(last), "an outbox is published before the next checkpoint");
  invariant(next.chains.length === last.chains.length, "the number of shards never changes");
  const isNoEarlier = (now?: number | null, before?: number | null): boolean =>
    (now ?? -Infinity) >= (before ?? -Infinity);
  invariant(
    next.finished || isNoEarlier(next.watermarkMs, last.watermarkMs),
    "the sources' watermark never goes back",
  );
  for (const { id } of last.identity.stages) {
    const before = last.stageWatermarks ?? {};
    invariant(
      !Object.hasOwn(before, id) || isNoEarlier(next.stageWatermarks?.[id], before[id]),
      "a stage's watermark never goes back",
    );
  }
}
