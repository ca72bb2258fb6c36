import { unpackRows } from "../codec/packed_rows.ts";
import { createRowCodec, type RowCodec } from "../codec/row_codec.ts";
import { addCounts, recordCounts } from "../engine/record_counts.ts";
import { OUTAGE_WAIT_MS } from "../engine/outage.ts";
import { chooseShardCount } from "../engine/shards.ts";
import { createJsonDecoder, createStreamDecoder } from "../formats/json/decoder.ts";
import { createRowFormatter } from "../formats/json/row_writer.ts";
import { parseDuration } from "../util/duration.ts";
import type { Job } from "../model/job.ts";
import { type Plan, planJob } from "../model/plan.ts";
import { BadRecord, BATCH_RECORDS_MAX } from "../model/source.ts";
import { suggest } from "../util/suggest.ts";
import { AheadWarner } from "../execution/ahead_warner.ts";
import { joinAcks } from "../execution/checkpoint_acks.ts";
import type { Snapshot } from "../execution/committer.ts";
import { LateWarner } from "../execution/late_warner.ts";
import { Worker } from "../execution/worker.ts";
import { openBlob } from "../checkpoint/blob.ts";
import { EMPTY_CHAIN, segmentNames } from "../checkpoint/segments.ts";
import { MemoryPartition } from "./memory_partition.ts";
import type { Account, JobDriver, JsonRow, TestOptions } from "./types.ts";

const RUN_ID = "test";
const PLAIN_LAYOUT = { columns: {}, notify(): void {} };

function instantOf(time: number | string): number {
  return typeof time === "number" ? time : Temporal.Instant.from(time).epochMilliseconds;
}

function bytesIn(blobs: ReadonlyMap<string, Uint8Array>): number {
  return blobs.values().reduce((sum, blob) => sum + blob.length, 0);
}

/**
 * Runs a production worker's turns and checkpoints, with arrays for topics and a map for the store.
 */
export class Driver implements JobDriver {
  readonly warnings: string[] = [];
  readonly #notify = (message: string): void => void this.warnings.push(message);
  readonly #lateWarner: LateWarner;
  readonly #aheadWarner: AheadWarner;
  readonly #plan: Plan;
  readonly #options: TestOptions;
  readonly #partitions: MemoryPartition[][];
  readonly #format: (row: JsonRow) => string;
  #wallMs: number;
  #turn = 0;
  #eventTimeMs = -Infinity;
  #worker: Worker;
  #saved: Omit<Snapshot, "output">;
  /** The checkpoint that the worker started from. */
  #start: Omit<Snapshot, "output">;
  readonly #codec: RowCodec;
  readonly #savedRows: JsonRow[] = [];
  readonly #savedLetters: string[] = [];

  constructor(job: Job, options: TestOptions) {
    this.#plan = planJob(job, options.params);
    this.#options = options;
    const { timezone = "UTC" } = options;
    this.#lateWarner = new LateWarner({ plan: this.#plan, notify: this.#notify });
    this.#aheadWarner = new AheadWarner(this.#notify, timezone);
    this.#wallMs = instantOf(options.wallClock ?? "2100-01-01T00:00:00Z");
    this.#codec = createRowCodec(this.#plan.result.fields);
    this.#format = createRowFormatter(this.#plan.result.fields);
    this.#partitions = this.#plan.sources.map(({ name: source, fields, time: timeField, only }) => {
      const layout = { ...PLAIN_LAYOUT, source, fields, timeField, only, timezone };
      const decode = createStreamDecoder({ ...layout, defersIds: true }),
        batchSize = options.batchSize ?? BATCH_RECORDS_MAX;
      return Array.from(
        { length: options.partitions ?? 1 },
        (_, partition) =>
          new MemoryPartition({ topic: source, partition }, decode, batchSize, () => this.#wallMs),
      );
    });
    for (const { name } of this.#plan.tables) this.setTable(name, options.tables?.[name] ?? []);
    const chains = Array(chooseShardCount([options.partitions ?? 1])).fill(EMPTY_CHAIN);
    const blank = {
      checkpoint: 0,
      finished: false,
      watermarkMs: null,
      partitions: {},
      accounts: {},
    };
    this.#start = this.#saved = { ...blank, chains, blobs: new Map() };
    this.#worker = this.#restore();
  }

  get rows(): JsonRow[] {
    const rows = [
      ...this.#savedRows,
      ...unpackRows(this.#worker.outputBuffer.output.rows, this.#codec),
    ];
    return rows.map((row) => JSON.parse(this.#format(row)));
  }

  get openRows(): JsonRow[] {
    return this.#worker.dataflow.preview().map((row) => JSON.parse(this.#format(row)));
  }

  get deadLetters(): JsonRow[] {
    const lines = [...this.#savedLetters, ...this.#worker.outputBuffer.output.deadLetters];
    return lines.map((line) => JSON.parse(line));
  }

  get accounts(): Record<string, Account> {
    const counts = addCounts([this.#start.accounts, this.#worker.outputBuffer.accounts]);
    return Object.fromEntries(
      Object.entries(counts).map(([source, account]) => [
        source,
        recordCounts(account),
      ]),
    );
  }

  get liveActors(): number {
    return this.#worker.dataflow.liveActors;
  }

  send(source: string, records: readonly (object | string)[], partition?: number): void {
    const names = this.#plan.sources.map(({ name }) => name);
    const partitions = this.#partitions[names.indexOf(source)];
    if (!partitions) throw new Error(`The job has no source ${source}. ${suggest(source, names)}`);
    for (const record of records) {
      const target = partitions[partition ?? this.#turn++ % partitions.length];
      if (!target) throw new Error(`There is no partition ${partition}. Set options.partitions.`);
      if (target.closed) throw new Error("Nothing can be sent after end().");
      const text = typeof record === "string" ? record : JSON.stringify(record);
      target.append(new TextEncoder().encode(text));
    }
    this.#work();
  }

  setTable(name: string, rows: readonly object[]): void {
    const table = this.#plan.tables.find((table) => table.name === name);
    if (!table) throw new Error(`The job has no table ${name}.`);
    const decode = createJsonDecoder({
      ...PLAIN_LAYOUT,
      source: name,
      fields: table.fields,
      timeField: "",
      timezone: this.#options.timezone ?? "UTC",
    });
    const byKey = new Map(rows.map((row) => {
      const bytes = new TextEncoder().encode(JSON.stringify(row)),
        decoded = decode(bytes, 0, bytes.length);
      if (decoded instanceof BadRecord) {
        throw new Error(`Bad row in table ${name}: ${decoded.error}.`);
      }
      return [decoded[table.key] as string, decoded];
    }));
    table.rows = () => byKey;
  }

  advanceEventTime(time: number | string): void {
    this.#eventTimeMs = instantOf(time);
    this.#work();
  }

  advanceWallClock(by: number | string): void {
    this.#wallMs += typeof by === "number" ? by : parseDuration(by);
    this.#work();
  }

  checkpoint(): { writtenBytes: number; storedBytes: number } {
    const ack = this.#worker.snapshot(this.#saved, RUN_ID), shardOwners = ack.chains.map(() => 0);
    const { output, blobs: added, ...state } = joinAcks(this.#start, [ack], shardOwners);
    const blobs = segmentNames(state.chains)
      .map((name) => [name, added.get(name)?.slice() ?? this.#saved.blobs.get(name)!] as const);
    this.#saved = { ...JSON.parse(JSON.stringify(state)), blobs: new Map(blobs) };
    for (const row of unpackRows(output.rows, this.#codec)) this.#savedRows.push(row);
    for (const line of output.deadLetters) this.#savedLetters.push(line);
    this.#lateWarner.check(output.deadLetters, this.#wallMs);
    this.#aheadWarner.check({ partitions: state.partitions, wallMs: this.#wallMs });
    return { writtenBytes: bytesIn(added), storedBytes: bytesIn(this.#saved.blobs) };
  }

  crashAndRestore({ checkpointFirst = true } = {}): void {
    if (checkpointFirst) this.checkpoint();
    this.#worker = this.#restore();
    this.#work();
  }

  end(): JsonRow[] {
    for (const partition of this.#partitions.flat()) partition.closed = true;
    this.#work();
    return this.rows;
  }

  #restore(): Worker {
    const saved = this.#start = this.#saved, plan = this.#plan, partitions = this.#partitions;
    plan.sources.forEach(({ name }, source) => {
      for (const partition of partitions[source]) {
        partition.seek(Number(saved.partitions[name]?.[partition.id].cursor ?? 0));
      }
    });
    const { idleAfter = "30s", onBadRecord = "fail" } = this.#options;
    const idleAfterMs = idleAfter === "never" ? Infinity : parseDuration(idleAfter);
    const outageWaitMs = this.#options.idleAfter === undefined ? OUTAGE_WAIT_MS : undefined;
    const failOnBadRecord = onBadRecord === "fail";
    const rules = { idleAfterMs, outageWaitMs, failOnBadRecord };
    const worker = new Worker(
      { plan, partitions, ...rules, keepsState: true, notify: this.#notify },
      saved,
    );
    for (const name of segmentNames(saved.chains)) {
      worker.dataflow.restore(openBlob(saved.blobs.get(name), name, RUN_ID, "the test"));
    }
    return worker;
  }

  #work(): void {
    const worker = this.#worker, clock = { now: () => this.#wallMs, elapsed: () => 0 };
    const turn = { clock, untilMs: Infinity, isHeldBack: false, hasBarrier: false };
    while (worker.turn(turn));
    worker.dataflow.advance(this.#eventTimeMs - this.#plan.delayMs);
    while (worker.dataflow.hasDueTimers) worker.step(this.#wallMs);
  }
}
