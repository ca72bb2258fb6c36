import { ByteReader, DecodeError } from "../codec/bytes.ts";
import { IdTable } from "../codec/id_table.ts";
import { unpackRows } from "../codec/packed_rows.ts";
import { createRowCodec, type RowCodec } from "../codec/row_codec.ts";
import type { Plan } from "../model/plan.ts";
import { reached } from "../util/rare_branches.ts";
import { isNested, type Row } from "../model/schema.ts";
import type { SourceBatch } from "../model/source.ts";
import { tuning } from "../util/tuning.ts";
import { ActorSnapshots, type SnapshotTarget } from "./actor_snapshot.ts";
import type { RawRecord } from "./dead_letter.ts";
import { StreamOutput } from "./inbox.ts";
import { OutputBuffer } from "./output_buffer.ts";
import { type LateRecord, Stage, type Surroundings } from "./stage.ts";
import { type Route, startMessage } from "./route.ts";
import { TableCache } from "./table_cache.ts";
import { TimerBudget } from "./timer_budget.ts";
import { Watermarks } from "./watermarks.ts";

/** The other workers, where the shards are spread over several. */
export interface Peers {
  /** Takes the messages for their shards out of a keyed stage's inboxes. */
  divert(stage: Stage): void;
  /** The route on which a source's records can go straight to their owners, if there is one. */
  routeOfSource(source: number): Route | undefined;
  /** Whether so much waits to be sent that no more should be made. */
  readonly isFull: boolean;
  /** False once they were told that all which the stage sends before a barrier has gone. */
  maySend(stage: Stage): boolean;
}

/** More open windows than this are not worth showing. */
const PEEKED_ACTORS_MAX = 5000;

/**
 * A job's stages, joined up. Between calls of `advance` no message waits, so with no peers the
 * moment between two calls is a barrier that is aligned at every stage. Timers may still be due.
 */
export class Dataflow {
  readonly ids: IdTable;
  readonly stages: readonly Stage[];
  readonly watermarks: Watermarks;
  readonly timerBudget: TimerBudget;
  /** By stage: the messages that it has handled. */
  readonly delivered: Float64Array;
  peers: Peers | undefined;
  /** For the stages with state. Only they are numbered, so others may come and go. */
  #snapshots: readonly ActorSnapshots[];
  readonly #around: Surroundings;
  #batchRoute: Route | undefined;
  #scratch: Dataflow | undefined;
  #resultCodec: RowCodec | undefined;

  /** @param host The dataflow whose ids this one is to share. */
  constructor(readonly plan: Plan, outputBuffer: OutputBuffer, host?: Dataflow) {
    const ids = this.ids = host?.ids ?? new IdTable();
    // A table gives each lookup its own copy of a nested value.
    const cached = plan.tables.filter(({ fields }) => !Object.values(fields).some(isNested));
    const tableCaches = host
      ? host.#around.tableCaches
      : new Map(cached.map((table) => [table, new TableCache(ids)]));
    const sourceNames = plan.sources.map(({ name }) => name);
    const schemas = [...plan.sources.map((it) => it.fields), ...plan.stages.map((it) => it.output)];
    const streamOutputs = schemas.map((fields, stream) =>
      new StreamOutput(fields, ids, stream === plan.resultStream ? outputBuffer : undefined)
    );
    const stages: Stage[] = [];
    this.stages = stages;
    this.watermarks = new Watermarks(plan, stages);
    this.timerBudget = new TimerBudget(
      plan.stages.length,
      () => outputBuffer.isFull || this.peers?.isFull === true,
    );
    this.#around = {
      ids,
      outputBuffer,
      sourceNames,
      streamOutputs,
      recordStreams: plan.recordStreams,
      tableCaches,
      watermarks: this.watermarks,
      wallMs: 0,
      lateRecord: undefined,
      failure: undefined,
    };
    plan.stages.forEach((stage, index) => {
      const output = streamOutputs[sourceNames.length + index];
      stages.push(new Stage(stage, plan.watermarks.stages[index], output, this.#around));
    });
    this.delivered = new Float64Array(this.stages.length);
    const keeping = this.stages.filter(({ plan }) => !plan.isStateless);
    this.#snapshots = keeping.map(({ actors, plan }, index) =>
      new ActorSnapshots(index, actors, plan, ids)
    );
  }

  /** Sets the numbers that snapshots give the stages with state. Not after a restore. */
  numberStages(stageIds: readonly string[]): void {
    this.#snapshots = stageIds.map((id, number) => {
      const snapshots = this.#snapshots.find(({ plan }) => plan.id === id)!;
      snapshots.stageNumber = number;
      return snapshots;
    });
  }

  get liveActors(): number {
    return this.stages.reduce((sum, { actors }) => sum + actors.size, 0);
  }

  /** Those in the last snapshot whose end the next is to record. */
  get endedActors(): number {
    return this.stages.reduce((sum, { actors }) => sum + actors.ended.length, 0);
  }

  /** That of the sources. A stage is behind it by what earlier stages hold. */
  get watermark(): number {
    return this.watermarks.source;
  }

  /** Whether the input has ended and every timer has fired. */
  get finished(): boolean {
    return this.watermark === Infinity &&
      this.stages.every(({ firedUntil }) => firedUntil === Infinity);
  }

  get hasDueTimers(): boolean {
    return this.stages.some((stage) => stage.hasDueTimers);
  }

  get lateRecord(): LateRecord | undefined {
    return this.#around.lateRecord;
  }

  set onHotKey(observer: Surroundings["onHotKey"]) {
    this.#around.onHotKey = observer;
  }

  set wallMs(wallMs: number) {
    this.#around.wallMs = wallMs;
  }

  /** Resolves the pending ids of a batch, but for the records that another worker owns. */
  beginBatch(source: number, records: SourceBatch["records"]): void {
    this.#batchRoute = this.peers?.routeOfSource(source);
    this.#batchRoute?.direct?.assign(records);
    this.ids.resolvePendingIds();
  }

  /**
   * Queues a record of that batch until the next `advance`.
   * @param rawRecord Set if it is behind the watermark. It is then delivered at once.
   */
  push(source: number, record: Row, rawRecord?: RawRecord): void {
    const route = this.#batchRoute, frame = route?.direct?.frameOf(record);
    if (frame) return route!.direct!.encode(startMessage(frame, route!, rawRecord), record);
    const output = this.#around.streamOutputs[source];
    output.codec.admit(record);
    output.emit(record);
    if (rawRecord) this.deliverLateRecord(rawRecord);
  }

  /** Takes the one message that is queued, which is behind the watermark, through all stages. */
  deliverLateRecord(rawRecord: RawRecord): void {
    this.#around.lateRecord = { rawRecord, isDeadLetter: false };
    this.#deliverFrom(0);
    this.#around.lateRecord = undefined;
  }

  /**
   * Delivers what is queued, then moves the watermarks and fires the timers that the budget allows.
   */
  advance(watermark: number): void {
    this.throwIfFailed();
    this.#deliverFrom(0);
    this.watermarks.raiseSource(watermark);
    for (let index = 0; index < this.stages.length; index++) {
      this.watermarks.advanceStage(index);
      this.#fireTimers(index);
      this.watermarks.advanceOutputs(index);
    }
  }

  /** Stops the run if a handler has gone on after it returned. */
  throwIfFailed(): void {
    if (this.#around.failure) throw this.#around.failure;
  }

  /** The rows of the open windows: what actors send when peeked at, run through empty stages. */
  preview(): Row[] {
    const peeked = this.stages.reduce((sum, it) => sum + (it.plan.onPeek ? it.actors.size : 0), 0);
    if (peeked === 0 || peeked > PEEKED_ACTORS_MAX) return [];
    const { sourceNames, wallMs } = this.#around, { tables } = this.plan;
    const scratch = this.#scratch ?? new Dataflow(this.plan, new OutputBuffer(sourceNames), this);
    const { outputBuffer } = scratch.#around, counts = tables.map(({ count }) => ({ ...count }));
    // It is used again only if it ends empty.
    this.#scratch = undefined;
    scratch.wallMs = wallMs;
    try {
      this.stages.forEach((stage, index) => stage.peek(scratch.stages[index]));
      scratch.advance(Infinity);
    } finally {
      tables.forEach(({ count }, index) => Object.assign(count, counts[index]));
    }
    scratch.watermarks.restore(null, {});
    for (const stage of scratch.stages) stage.actors.heap.compactIfDue();
    if (scratch.liveActors === 0) this.#scratch = scratch;
    this.#resultCodec ??= createRowCodec(this.plan.result.fields);
    return [...unpackRows(outputBuffer.takeOutput().rows, this.#resultCodec)];
  }

  /**
   * Frees dead blocks and unused ids when that is due. Only actors may hold any: no batch, no
   * queued message.
   */
  compact(): void {
    this.ids.buildIndex();
    // One long task at a time keeps the pauses short.
    if (this.stages.some(({ actors }) => !actors.saver && actors.heap.compactIfDue())) return;
    if (!this.ids.wantsSweep) return;
    // The next snapshot is then due to be whole, and needs no list of the ended.
    const manyEnded = this.endedActors * 2 > this.liveActors;
    if (manyEnded) this.stages.forEach(({ actors }) => actors.forgetEnds());
    this.ids.sweep(() => {
      for (const { actors } of this.stages) actors.mark();
      for (const cache of this.#around.tableCaches.values()) cache.mark();
    });
    for (const cache of this.#around.tableCaches.values()) cache.forgetFreedIds();
  }

  /** Saves the actors as they are at the first `next`. The dataflow may advance at each pause. */
  *snapshot(
    target: SnapshotTarget,
    blocksPerSlice = tuning.snapshotSliceBlocks,
  ): Generator<void, void> {
    for (const snapshots of this.#snapshots) snapshots.begin(target);
    for (const snapshots of this.#snapshots) while (snapshots.proceed(blocksPerSlice)) yield;
  }

  /** Applies one shard's snapshot, or an increment on top of those before it. */
  restore(segment: Uint8Array): void {
    const reader = new ByteReader(segment);
    while (!reader.done) {
      const snapshots = this.#snapshots.at(reader.count());
      if (!snapshots) throw new DecodeError("a snapshot names a stage that the job lacks");
      snapshots.restoreOne(reader);
    }
    this.compact();
  }

  #fireTimers(index: number): void {
    const stage = this.stages[index], budget = this.timerBudget;
    while (stage.hasDueTimers) {
      if (!budget.allows(index) || this.peers?.maySend(stage) === false) {
        reached.timersLeftDue++;
        return;
      }
      const taken = stage.fireTimers();
      budget.spend(index, taken + this.#deliverFrom(index + 1));
    }
  }

  /** Gives the number of messages. */
  #deliverFrom(first: number): number {
    let total = 0;
    for (let index = first; index < this.stages.length; index++) {
      this.peers?.divert(this.stages[index]);
      for (const { count } of this.stages[index].inboxes) {
        this.delivered[index] += count;
        total += count;
      }
      this.stages[index].deliver();
    }
    return total;
  }
}
