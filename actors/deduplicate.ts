import { actor, field, type Schema, type Self, type Stream } from "eddy";
import * as is from "../runtime/model/options.ts";
import { heldInList } from "./holds.ts";
import { type Column, firstIndex, type Row, rowOrder } from "./rows.ts";
import { EventBuffer } from "./event_buffer.ts";
import { windowStart } from "./window_shapes.ts";

/** Options of {@linkcode deduplicate}. */
export type DeduplicateOptions<Fields extends Schema> =
  & {
    readonly id: string;
    /** The fields that make two events the same. */
    readonly key: readonly Column<Fields>[];
    readonly time: Column<Fields>;
    /**
     * How far behind the watermark an event may come. Keys are kept that much longer. Default 0.
     */
    readonly graceMs?: number;
  }
  & (
    /** An event counts again once it is more than this later than the last that counted. */
    | { readonly horizonMs: number }
    /** An event counts once in each tumbling window of this size. */
    | { readonly perWindowMs: number }
  );

type DedupSelf = Self<{ waiting: Row[]; counted: { time: number }[] }, Row, unknown, "event">;

/**
 * Passes the earliest event of each key and skips its repeats. Events wait for the watermark, so
 * the same one stands in whatever order they come.
 */
export function deduplicate<Fields extends Schema>(
  input: Stream<Fields>,
  options: DeduplicateOptions<Fields>,
): Stream<Fields> {
  const stage = is.stageName("deduplicate", options);
  is.check(`the input of ${stage}`, input, is.stream);
  const fields: Schema = input.fields;
  is.checkOptions(stage, options, {
    id: is.name,
    key: is.listOf(is.scalarColumnOf(fields)),
    time: is.timeColumnOf(fields),
    graceMs: is.optional(is.whole(0)),
    horizonMs: is.optional(is.whole(0)),
    perWindowMs: is.optional(is.whole(1)),
  });
  const { id, key, time, graceMs = 0 } = options;
  const { horizonMs, perWindowMs } = options as { horizonMs?: number; perWindowMs?: number };
  if ((horizonMs === undefined) === (perWindowMs === undefined)) {
    throw new Error(`${stage} needs one of the options horizonMs and perWindowMs, and not both.`);
  }
  const timeOf = (event: Row): number => event[time] as number;
  /** The first time at which the key counts again. */
  const freeFrom = perWindowMs === undefined
    ? (at: number): number => at + horizonMs! + 1
    : (at: number): number => windowStart(at, perWindowMs) + perWindowMs;
  const dueAt = perWindowMs === undefined ? (at: number): number => at + 1 : freeFrom;
  const buffer = new EventBuffer((event) => dueAt(timeOf(event)), rowOrder(fields, [time]));

  function judge(self: DedupSelf, event: Row, mayBeForgotten = false): void {
    const at = timeOf(event), { counted } = self.state;
    // Events are judged in order, except for one that comes behind the delay.
    let before = counted.length - 1;
    if (before >= 0 && counted[before].time > at) {
      before = firstIndex(counted, ({ time }) => time > at) - 1;
    }
    const isRepeat = (before >= 0 && at < freeFrom(counted[before].time)) ||
      (before + 1 < counted.length && counted[before + 1].time < freeFrom(at));
    if (isRepeat) return self.skip("event", "repeat");
    if (mayBeForgotten) return self.late("the events that it could repeat were forgotten");
    if (before + 1 === counted.length) counted.push({ time: at });
    else counted.splice(before + 1, 0, { time: at });
    self.send(event);
  }

  /** Forgets what no event can repeat any more, and sets the timer for the next such step. */
  function forget(self: DedupSelf): void {
    const { state } = self, expiryOf = (at: number): number => freeFrom(at) + graceMs;
    const released = buffer.releasedUntil(self);
    const expired = firstIndex(state.counted, ({ time }) => expiryOf(time) > released);
    if (expired === state.counted.length) state.counted = [];
    else if (expired > 0) state.counted.splice(0, expired);
    // Whole seconds, so that many actors share one timer.
    if (state.counted.length > 0) {
      self.wakeAt(Math.ceil(expiryOf(state.counted[0].time) / 1e3) * 1e3);
    }
  }

  const until = perWindowMs === undefined ? time : "the end of its window";
  return actor({
    id,
    inputs: { event: input as Stream },
    key,
    state: { waiting: field.list(fields), counted: field.list({ time: field.time() }) },
    output: fields,
    time: { event: time },
    holds: {
      ...heldInList(fields, "event", "waiting"),
      [time]: perWindowMs === undefined ? 0 : { lowest: (at) => windowStart(at, perWindowMs) },
    },
    about: {
      kind: "deduplication",
      options: {
        ...perWindowMs === undefined ? { horizonMs: horizonMs! } : { perWindowMs },
        graceMs,
      },
      dependsFrom: (at) =>
        perWindowMs === undefined ? at - horizonMs! : windowStart(at, perWindowMs),
      keeps: [
        { what: "each event", until },
        { what: "each time that counted", until, plusMs: (horizonMs ?? 0) + graceMs },
      ],
    },
    on: {
      event(self, event) {
        if (buffer.hold(self, event)) return;
        judge(self, event, dueAt(timeOf(event)) + graceMs <= self.watermark);
        forget(self);
      },
    },
    onTimer(self, time) {
      for (const event of buffer.release(self, time)) judge(self, event);
      forget(self);
    },
    // Held for a whole window, events would else leave its open row empty.
    onPeek: perWindowMs === undefined ? undefined : (self) => {
      const inOrder = self.state.waiting.toSorted((a, b) => timeOf(a) - timeOf(b));
      for (const [first] of Map.groupBy(inOrder, (event) => dueAt(timeOf(event))).values()) {
        self.send(first);
      }
    },
  }) as Stream<Fields>;
}
