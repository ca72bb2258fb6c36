import { actor, field, type Schema, type Self, type Stream } from "eddy";
import * as is from "../runtime/model/options.ts";
import { heldInList } from "./holds.ts";
import {
  type Column,
  firstIndex,
  merge,
  type Optional,
  optional,
  pick,
  type Row,
  rowOrder,
  typeOf,
} from "./rows.ts";
import { rowJoiner } from "./specialise.ts";
import { EventBuffer } from "./event_buffer.ts";
import { windowStart } from "./window_shapes.ts";

type JoinKind = "left" | "inner";

/** Options of {@linkcode intervalJoin}. */
export interface IntervalJoinOptions<
  Left extends Schema,
  Right extends Schema,
  Taken,
  Kind = JoinKind,
> {
  readonly id: string;
  /** The fields that both sides must agree on. A null matches nothing. */
  readonly key: readonly (Column<Left> & Column<Right>)[];
  readonly leftTime: Column<Left>;
  readonly rightTime: Column<Right>;
  /** A match is from `fromMs` to `toMs` after the left event, both included. Before is negative. */
  readonly fromMs: number;
  readonly toMs: number;
  /** With `left`, an event with no match is sent with nulls. With `inner`, it is skipped. */
  readonly join: Kind;
  /** Which matches to send: the earliest, the latest or each. */
  readonly match: "first" | "last" | "all";
  /** Among matches of one instant, the one with the lowest value here is both first and last. */
  readonly tieBy?: Column<Right>;
  /** The fields of the match to add to the left event. */
  readonly take: readonly Taken[];
  /** How far behind the watermark a left event may still come and be joined. Default 0. */
  readonly graceMs?: number;
}

/** The fields of the rows that {@linkcode intervalJoin} gives. */
export type Joined<Left extends Schema, Taken extends Schema, Kind> =
  & Left
  & ([Kind] extends ["inner"] ? Taken : Optional<Taken>);

/** The last `unsorted` of `rights` are not yet in their places. */
type JoinState = { waiting: Row[]; rights: Row[]; unsorted: number };
type JoinSelf = Self<JoinState, Row, unknown, "left" | "right">;

/** Joins each left event with the right events of its key that lie in an interval around it. */
export function intervalJoin<
  Left extends Schema,
  Right extends Schema,
  Taken extends Column<Right>,
  Kind extends JoinKind = JoinKind,
>(
  left: Stream<Left>,
  right: Stream<Right>,
  options: IntervalJoinOptions<Left, Right, Taken, Kind>,
): Stream<Joined<Left, Pick<Right, Taken>, Kind>> {
  checkJoin(left, right, options);
  const { id, key, leftTime, rightTime, match, take, graceMs = 0 } = options;
  const fromMs = Math.ceil(options.fromMs), toMs = Math.floor(options.toMs);
  const taken = pick(right.fields, take), heldMs = Math.max(toMs, 0);
  const rightOrderBy = options.tieBy === undefined ? [rightTime] : [rightTime, options.tieBy];
  const held = pick(right.fields, [...rightOrderBy, ...take]);
  const rightOrder = rowOrder(held, rightOrderBy);
  const joined = rowJoiner(Object.keys(left.fields), take);
  const timeOf = (row: Row): number => row[rightTime] as number;
  const dueAt = (event: Row): number => (event[leftTime] as number) + heldMs + 1;
  const buffer = new EventBuffer(dueAt, rowOrder(left.fields, [leftTime]));
  /** When the last left event that a right one could match is due. */
  const neededUntil = (time: number): number => time - fromMs + heldMs + 1;
  /** Right events are dropped in a few steps, since each step goes through them all. */
  const stepMs = Math.max(1000, Math.ceil((toMs - fromMs) / 4));
  const expiryOf = (row: Row): number =>
    windowStart(neededUntil(timeOf(row)) + graceMs, stepMs) + stepMs;

  /** The index of the first right event that is not before `time`. */
  function search(rights: readonly Row[], time: number): number {
    return firstIndex(rights, (row) => timeOf(row) >= time);
  }

  /** Merges the newcomers in from the back, so that a busy key's other events are not compared. */
  function sortedRights(self: JoinSelf): Row[] {
    const { state } = self, { rights } = state;
    if (state.unsorted === 0) return rights;
    const newcomers = rights.slice(-state.unsorted).sort((a, b) => rightOrder(self, a, b));
    for (let end = rights.length - newcomers.length; newcomers.length > 0;) {
      const row = newcomers.pop()!;
      const place = firstIndex(rights, (other) => rightOrder(self, other, row) > 0, end);
      for (; end > place; end--) rights[end + newcomers.length] = rights[end - 1];
      rights[place + newcomers.length] = row;
    }
    state.unsorted = 0;
    return rights;
  }

  function send(self: JoinSelf, event: Row, found: Row | undefined): void {
    self.send(joined(event, found));
  }

  function join(self: JoinSelf, event: Row): void {
    const rights = sortedRights(self), time = event[leftTime] as number;
    const start = search(rights, time + fromMs), end = search(rights, time + toMs + 1);
    if (start === end && options.join === "inner") self.skip("left", "no match");
    else if (start === end) send(self, event, undefined);
    else if (match === "first") send(self, event, rights[start]);
    else if (match === "last") send(self, event, rights[search(rights, timeOf(rights[end - 1]))]);
    else for (let at = start; at < end; at++) send(self, event, rights[at]);
  }

  return actor({
    id,
    inputs: { left: left as Stream, right: right as Stream },
    key,
    state: {
      waiting: field.list(left.fields as Schema),
      rights: field.list(held),
      unsorted: field.integer(),
    },
    output: merge(left.fields, options.join === "inner" ? matched(taken) : optional(taken)),
    makesRows: match === "all",
    time: { left: leftTime, right: rightTime },
    holds: {
      ...heldInList(left.fields, "left", "waiting"),
      ...heldInList(taken, "right", "rights"),
      [leftTime]: heldMs,
      ...Object.hasOwn(taken, rightTime) ? { [rightTime]: heldMs - fromMs } : {},
    },
    about: {
      kind: `${options.join} interval join`,
      options: { fromMs, toMs, match, tieBy: options.tieBy ?? null, take, graceMs },
      dependsFrom: (at, input) => input === "right" ? at + Math.min(fromMs, 0) : at,
      keeps: [
        { what: "each left event", until: leftTime, plusMs: heldMs },
        { what: "each right event", until: rightTime, plusMs: heldMs - fromMs + graceMs },
      ],
    },
    on: {
      left(self, event) {
        if (buffer.hold(self, event)) return;
        if (dueAt(event) + graceMs > self.watermark) join(self, event);
        else self.late("the events that it could match were gone");
      },
      right(self, event) {
        const { state } = self, last = state.rights.at(-1);
        if (key.some((name) => event[name] === null)) return self.skip("right", "no key");
        if (neededUntil(timeOf(event)) <= self.watermark) {
          return self.late("the events that it could match were out");
        }
        // For a late record that is the rule. Any other must not miss a match in silence.
        if (timeOf(event) - toMs + heldMs + 1 <= self.watermark && self.receipt() === null) {
          self.late("some of the events that it could match were out");
        }
        if (state.unsorted > 0 || (last && rightOrder(self, last, event) > 0)) state.unsorted++;
        // Only the earliest needs a timer.
        if (!last || timeOf(event) < timeOf(state.rights[0])) self.wakeAt(expiryOf(event));
        state.rights.push(event);
      },
    },
    onTimer(self, time) {
      for (const event of buffer.release(self, time)) join(self, event);
      const rights = sortedRights(self), until = buffer.releasedUntil(self);
      if (rights.length > 0 && expiryOf(rights[0]) <= until) {
        rights.splice(0, firstIndex(rights, (row) => expiryOf(row) > until));
      }
      if (rights.length > 0) self.wakeAt(expiryOf(rights[0]));
    },
  }) as Stream<Joined<Left, Pick<Right, Taken>, Kind>>;
}

/** Checkpoints and sinks of format 1 have an inner join's taken fields as optional. */
function matched(fields: Schema): Schema {
  return Object.fromEntries(
    Object.entries(fields).map((
      [name, it],
    ) => [name, { ...typeOf(it), storedAsOptional: !it.nullable }]),
  );
}

function checkJoin(left: Stream, right: Stream, options: unknown): void {
  const stage = is.stageName("intervalJoin", options);
  is.check(`the left input of ${stage}`, left, is.stream);
  is.check(`the right input of ${stage}`, right, is.stream);
  is.checkOptions(stage, options, {
    id: is.name,
    key: is.listOf((name) =>
      is.scalarColumnOf(left.fields)(name) ?? is.scalarColumnOf(right.fields)(name)
    ),
    leftTime: is.timeColumnOf(left.fields),
    rightTime: is.timeColumnOf(right.fields),
    fromMs: is.finite,
    toMs: is.finite,
    join: is.oneOf(["left", "inner"]),
    match: is.oneOf(["first", "last", "all"]),
    tieBy: is.optional(is.scalarColumnOf(right.fields)),
    take: is.listOf(is.columnOf(right.fields)),
    graceMs: is.optional(is.whole(0)),
  });
  const { fromMs, toMs } = options as Record<string, number>;
  if (Math.ceil(fromMs) > toMs) throw new Error(`fromMs of ${stage} must not be above its toMs.`);
}
