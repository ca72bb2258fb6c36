import type { IdTable } from "../codec/id_table.ts";
import { createMessageCodec } from "../codec/message_codec.ts";
import { RunError } from "../util/errors.ts";
import type { Lookup } from "../model/actor.ts";
import type { AnySelf, InputPlan, StagePlan, TablePlan } from "../model/plan.ts";
import type { Id, Infer, Row, Schema } from "../model/schema.ts";
import type { StageWatermarks } from "../model/watermark_plan.ts";
import { enter, stageCounts } from "./record_counts.ts";
import type { RawRecord } from "./dead_letter.ts";
import type { Inbox, StreamOutput } from "./inbox.ts";
import type { OutputBuffer } from "./output_buffer.ts";
import type { TableCache } from "./table_cache.ts";
import type { Watermarks } from "./watermarks.ts";

/** A record that came behind the watermark. It travels alone, so every message stems from it. */
export interface LateRecord {
  readonly rawRecord: RawRecord;
  /** It becomes one dead letter, however many actors find it late. */
  isDeadLetter: boolean;
}

/** What the stages of one dataflow share. */
export interface Surroundings {
  readonly ids: IdTable;
  readonly outputBuffer: OutputBuffer;
  readonly sourceNames: readonly string[];
  /** By the number of the stream. */
  readonly streamOutputs: readonly StreamOutput[];
  readonly recordStreams: ReadonlySet<number>;
  readonly tableCaches: ReadonlyMap<Lookup, TableCache>;
  readonly watermarks: Watermarks;
  onHotKey?: (stage: string, quotedKey: string, items: number) => void;
  wallMs: number;
  lateRecord: LateRecord | undefined;
  /** Set by a call that came after its handler had returned, where a throw may go unseen. */
  failure: RunError | undefined;
}

/** What the actors of one stage share. */
export interface StageCommons {
  readonly plan: StagePlan;
  readonly watermarks: StageWatermarks;
  readonly inboxes: readonly Inbox[];
  readonly around: Surroundings;
  /** The timers that were set after the input's end. */
  finalTimers: number;
  isHandling: boolean;
}

export function refuseCallAfterReturn({ plan, around }: StageCommons, method: string): never {
  throw around.failure ??= new RunError(
    `Stage ${plan.id} called ${method} after its handler had returned.`,
    {
      remedy: "Handlers are synchronous: take out the promise or timeout, and use wakeAt to act " +
        "later.",
    },
  );
}

/** A stage that sets this many timers after the input's end is taken never to stop. */
const FINAL_TIMERS_MAX = 500_000;
const FINAL_TIMERS_PER_ID = 20;

/**
 * The `self` that handlers see, for one actor after another. Each delivery makes a new one, because
 * storing a young state in an old object would cost the collector's write barrier every time.
 */
export class ActorSelf implements AnySelf {
  /** Where the message that is being handled stands in the inbox. */
  messageIndex = 0;
  firingAt = -Infinity;
  isDropped = false;
  readonly newTimers: number[] = [Infinity];
  newTimerCount = 0;
  readonly #stage: StageCommons;
  readonly #inbox: Inbox | undefined;
  readonly #timersNeedCheck: boolean;
  #key = 0;
  #state: Row = {};

  constructor(
    stage: StageCommons,
    readonly send: (message: Row) => void,
    readonly watermark: number,
    inbox?: Inbox,
  ) {
    this.#stage = stage;
    this.#inbox = inbox;
    this.#timersNeedCheck = watermark === Infinity || stage.plan.onTimer === undefined;
  }

  /** Becomes the next actor. */
  enter(key: number, state: Row): void {
    this.#key = key;
    this.#state = state;
    this.isDropped = false;
    this.newTimerCount = 0;
  }

  get state(): Row {
    return this.#state;
  }

  get key(): Row {
    return this.#stage.inboxes[0].keyCodec.keyOf(this.#key);
  }

  get wallMs(): number {
    return this.#stage.around.wallMs;
  }

  outputWatermark(column: string): number {
    const { watermarks, around } = this.#stage;
    const output = watermarks.outputs.find((output) => output.column === column);
    return output ? around.watermarks.values[output.index] : -Infinity;
  }

  wakeAt(time: number): void {
    if (!this.#stage.isHandling) refuseCallAfterReturn(this.#stage, "wakeAt");
    const isUsual = typeof time === "number" && time > this.firingAt && time < Infinity;
    if (!isUsual || this.#timersNeedCheck) this.#checkTimer(time);
    this.newTimers[this.newTimerCount++] = time;
  }

  drop(): void {
    this.isDropped = true;
  }

  text(id: Id | string): string {
    if (typeof id === "string") return id;
    const { ids } = this.#stage.around;
    if (!ids.has(id)) throw new TypeError(`text needs an id, not ${String(id)}`);
    return ids.textOf(id as unknown as number);
  }

  id(text: string): Id {
    if (typeof text !== "string") throw new TypeError(`id needs a text, not ${String(text)}`);
    return this.#stage.around.ids.ofText(text) as unknown as Id;
  }

  hash(id: Id | string): number {
    const { ids } = this.#stage.around, handle = ids.has(id) ? id : this.id(id as string);
    return ids.hashOf(handle as unknown as number) & 0x7fffffff;
  }

  /** @param columns For the stage `lookUp`: see {@linkcode TableCache.find}. */
  lookUp<Fields extends Schema>(
    table: Lookup<Fields>,
    key: Id | string,
    columns?: readonly string[],
  ): Infer<Fields> | undefined {
    const { ids, tableCaches } = this.#stage.around, cache = tableCaches.get(table);
    if (!cache || !ids.has(key)) return table.get(this.text(key));
    return cache.find(table as Lookup as TablePlan, key as unknown as number, columns) as
      | Infer<Fields>
      | undefined;
  }

  skip(input: string, rule: string): void {
    this.#count(input, "skipped", rule);
  }

  remark(input: string, remark: string): void {
    this.#count(input, "remarks", remark);
  }

  late(why: string, receipt?: string): void {
    const { lateRecord, sourceNames } = this.#stage.around;
    if (receipt !== undefined) return this.#addDeadLetter(why, JSON.parse(receipt));
    if (lateRecord) {
      if (!lateRecord.isDeadLetter) this.#addDeadLetter(why, lateRecord.rawRecord);
      lateRecord.isDeadLetter = true;
      return;
    }
    const inbox = this.#inbox;
    if (inbox) this.#refuseIfMadeLate(inbox, why);
    // The record itself is gone, so the letter holds what is left of it.
    this.#addDeadLetter(why, {
      source: sourceNames[(inbox ?? this.#stage.inboxes[0]).plan.source],
      stage: this.#stage.plan.id,
      raw: inbox ? this.quoteMessage(inbox) : this.quoteKey(),
    });
  }

  receipt(): string | null {
    const { lateRecord } = this.#stage.around;
    return lateRecord ? JSON.stringify(lateRecord.rawRecord) : null;
  }

  quoteMessage({ from, messages }: Inbox): string {
    return JSON.stringify(from.codec.spellOut(messages[this.messageIndex]));
  }

  quoteKey(): string {
    const { plan, around } = this.#stage;
    return JSON.stringify(createMessageCodec(plan.key, around.ids).spellOut(this.key));
  }

  /** A record that kept to the job's delay is late only by a mistake in the job. */
  #refuseIfMadeLate(inbox: Inbox, why: string): void {
    const { plan, watermarks, around } = this.#stage;
    for (const { input, name, lateSender } of watermarks.followed) {
      if (input !== inbox.plan.name) continue;
      const time = inbox.messages[this.messageIndex][name] as number | null;
      const behindMs = time === null ? 0 : this.watermark - (plan.waitMs ?? 0) - time;
      const sender = behindMs > 0 && !around.watermarks.mayBeLate(time!) && lateSender();
      if (!sender) continue;
      throw new RunError(
        `Stage ${sender.stage} made a row late for stage ${plan.id}: ${why}. Its ${name} is ` +
          `${Math.ceil(behindMs)} ms behind the watermark, and no record came that late: ` +
          `${this.quoteMessage(inbox)}.`,
        {
          place: `stage ${sender.stage}`,
          remedy: `Give ${sender.stage} the option holds: { ${sender.column}: MS }, with the ` +
            "most milliseconds by which it may send that time behind its own watermark, or {} if " +
            `nothing bounds it. See "Watermarks" in docs/actors.md.`,
        },
      );
    }
  }

  #count(name: string, kind: "skipped" | "remarks", rule: string): void {
    const { plan, around } = this.#stage, input = plan.inputs.find((input) => input.name === name);
    if (!input) throw new RangeError(`${name} is not the name of an input`);
    const counts = around.outputBuffer.bySource[input.source];
    enter(counts[kind], rule, 1);
    enter(stageCounts(counts, plan.id, this.#isOfRecords(input))[kind], rule, 1);
  }

  #addDeadLetter(why: string, rawRecord: RawRecord): void {
    const { plan, around: { outputBuffer } } = this.#stage;
    outputBuffer.addDeadLetter("late", why, rawRecord);
    const isOfRecords = this.#isOfRecords(this.#inbox?.plan ?? plan.inputs[0]);
    stageCounts(outputBuffer.accounts[rawRecord.source], plan.id, isOfRecords).late++;
  }

  #isOfRecords({ from }: InputPlan): boolean {
    return this.#stage.around.recordStreams.has(from);
  }

  #checkTimer(time: number): void {
    const stage = this.#stage;
    if (!stage.plan.onTimer) throw new RangeError("wakeAt needs an onTimer handler");
    if (!Number.isFinite(time) || time <= this.firingAt) {
      throw new RangeError(`wakeAt needs a finite time after the timer that fires, not ${time}`);
    }
    if (++stage.finalTimers > FINAL_TIMERS_MAX + FINAL_TIMERS_PER_ID * stage.around.ids.limit) {
      throw new RangeError(
        "it keeps setting timers though the input has ended; stop when self.watermark is Infinity",
      );
    }
  }
}
