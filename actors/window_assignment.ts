import { actor, field, type Infer, type Schema, type Self, type Stream, transform } from "eddy";
import { heldInList, passedOn } from "./holds.ts";
import { merge, type Row, rowOrder } from "./rows.ts";
import { EventBuffer } from "./event_buffer.ts";
import type { WindowGrid } from "./window_grid.ts";

/** The bounds of a window. */
export const Bounds = { window_start: field.time(), window_end: field.time() };

/** What is needed to put events in windows. */
export interface Assignment {
  readonly id: string;
  readonly time: string;
  readonly groupBy: readonly string[];
  /** How long after its end a window closes. */
  readonly waitMs: number;
  /** The input's fields that go on, and their names there. */
  readonly carried: Readonly<Record<string, string>>;
  /** The fields that go on, besides the bounds. */
  readonly output: Schema;
  /** Sends an event on, for an open window. `label` names the window, since bounds may move. */
  readonly send: (
    self: Pick<Self<never, Row>, "send" | "hash">,
    event: Row,
    label: number,
    start: number,
    end: number,
  ) => void;
}

const CLOSED = "its window had closed";
const PASSED = "it would start a session at a time that the next stage had passed";

/** The holds of the input's columns that go on, under the names that they have there. */
function renamed<Held>(
  carried: Assignment["carried"],
  holds: Readonly<Record<string, Held>>,
): Record<string, Held> {
  const kept = Object.entries(holds).filter(([name]) => Object.hasOwn(carried, name));
  return Object.fromEntries(kept.map(([name, hold]) => [carried[name], hold]));
}

function missed(count: number, all: number, until: number): string {
  return `it is missing from ${count} of its ${all} windows, those that ended by ` +
    `${new Date(until).toISOString()}, and counts in the others`;
}

/** Sends each event on for every open window that holds it. */
export function assignSliding(
  input: Stream,
  { id, time, waitMs, carried, output, send }: Assignment,
  { firstStart, lastStart, endOf }: WindowGrid,
  slideMs: number,
): Stream {
  return transform({
    id,
    input,
    output: merge(output, Bounds),
    time,
    waitMs,
    holds: { ...renamed(carried, passedOn(input.fields)), window_end: waitMs },
    each(self, event) {
      const at = event[time] as number, first = firstStart(at), last = lastStart(at);
      const closedUntil = self.watermark - waitMs;
      let start = last;
      for (; start >= first && endOf(start) > closedUntil; start -= slideMs) {
        send(self, event, start, start, endOf(start));
      }
      if (start < first) return;
      if (start === last) return self.late(CLOSED);
      self.remark("input", "too late for some of its windows");
      self.late(missed((start - first) / slideMs + 1, (last - first) / slideMs + 1, endOf(start)));
    },
  });
}

const Session = {
  /** The time of the event that opened it, or null if no session is open. */
  label: field.time().optional(),
  start: field.time(),
  end: field.time(),
  /** An event before this may belong to a session that has closed. */
  floor: field.time().optional(),
};

type SessionSelf = Self<Infer<typeof Session>, Row>;

/** Sends a group's events on in time order, each with the bounds that its session has so far. */
export function assignSessions(
  input: Stream,
  { id, time, groupBy, waitMs, carried, output, send }: Assignment,
  { gapMs }: { readonly gapMs: number },
): Stream {
  const timeOf = (event: Row): number => event[time] as number;
  const buffer = new EventBuffer(
    (event) => timeOf(event) + waitMs + 1,
    rowOrder({ [time]: field.time() }, []),
  );

  function close({ state }: SessionSelf): void {
    state.floor = state.end;
    state.label = null;
  }

  function add(self: SessionSelf, event: Row): void {
    const { state } = self, at = timeOf(event);
    if (state.label !== null && at >= state.end) close(self);
    if (state.label === null) state.label = state.start = state.end = at;
    state.floor ??= at - gapMs;
    state.start = Math.min(state.start, at);
    state.end = Math.max(state.end, at + gapMs);
    send(self, event, state.label, state.start, state.end);
  }

  return actor({
    id,
    inputs: { event: input },
    key: groupBy,
    state: { waiting: field.list(input.fields), ...Session },
    output: merge(output, Bounds),
    time: { event: time },
    waitMs,
    holds: {
      ...renamed(carried, { ...heldInList(input.fields, "event", "waiting"), [time]: waitMs }),
      window_start: {
        lowest: (watermark) => watermark - waitMs,
        earliest: ({ label, start }) => label === null ? null : start,
      },
      window_end: waitMs,
    },
    on: {
      event(self, event) {
        if (buffer.hold(self, event)) return;
        // Behind the delay, an event counts if it touches no closed session and its own is open.
        const { state } = self, at = timeOf(event), closedUntil = self.watermark - waitMs;
        const floor = state.floor ?? Math.floor(closedUntil) - gapMs;
        const mustPass = state.label === null ? closedUntil : state.start;
        if (at < floor || at + gapMs <= mustPass) return self.late(CLOSED);
        const promised = Math.max(
          self.outputWatermark("window_start"),
          self.outputWatermark(carried[time]),
        );
        if (at < promised && (state.label === null || at < state.start)) return self.late(PASSED);
        state.floor = floor;
        add(self, event);
        self.wakeAt(state.end + waitMs);
      },
    },
    onTimer(self, time) {
      for (const event of buffer.release(self, time)) add(self, event);
      const { state } = self, closedUntil = buffer.releasedUntil(self) - waitMs;
      if (state.label !== null && state.end > closedUntil) return self.wakeAt(state.end + waitMs);
      if (state.label !== null) close(self);
      if (state.waiting.length > 0) return;
      // A closed session is remembered while an event inside it could pass for a new one.
      if (state.end + gapMs > closedUntil) self.wakeAt(state.end + gapMs + waitMs);
      else self.drop();
    },
  });
}
