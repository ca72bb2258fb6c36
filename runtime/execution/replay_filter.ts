/**
 * After a loss of state the run makes rows again that a sink already has. Its checkpoints cut the
 * stream elsewhere this time, so each row is matched with the sink's journal by its fingerprint.
 * Everything here is a function of a checkpoint, so a restart publishes the very same rows.
 */
import { Buffer } from "node:buffer";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { ByteReader } from "../codec/bytes.ts";
import { joinRows, type PackedRows } from "../codec/packed_rows.ts";
import {
  fingerprintsOfDeadLetters,
  HASH_BYTES,
  NO_TIME,
  PendingFingerprints,
  type RowFingerprints,
  splitFingerprints,
  TIME_BYTES,
} from "./fingerprints.ts";
import { hasPassed, type RunProgress } from "./run_progress.ts";

/** Timers may still be due at a checkpoint that has passed, so a replay ends at a quiet one. */
const PASSED_CHECKPOINTS_MIN = 2;
const PASSED_CHECKPOINTS_MAX = 20;
const CLOCK_SKEW_MS_MAX = 60_000;
/** Beyond one for each pending fingerprint. */
const SPARE_HELD_ROWS_MAX = 500_000;

/** One sink's part of a replay, as a checkpoint stores it. */
export type Replay = {
  readonly place: string;
  /** How far the run had come when it last wrote to the sink. */
  readonly until: RunProgress;
  /** The wall clock just after that. No reading of it in the replay is earlier. */
  readonly lostAtMs: number;
  /** The time columns in which the replay has made a time that the wall clock cannot have given. */
  readonly eventColumns: readonly number[];
  /** In base64: the fingerprints of the sink's items that have not come again yet. */
  readonly pending: string;
  /** Whether `pending` is of all the sink's rows, most of which will not come again. */
  readonly isReadBack?: boolean;
  /** Whether the sink has rows beyond these, of which its journal knows nothing. */
  readonly hasUnlisted: boolean;
  /** The rows that may be other forms of pending ones, with their bytes in base64. */
  readonly held: { readonly length: number; readonly bytes: string };
  readonly passedCheckpoints: number;
  readonly matchedCount: number;
  readonly withheldCount: number;
};

/** What a checkpoint's rows come to for one sink. */
export interface ReplayStep {
  readonly next: Replay;
  readonly isOver: boolean;
  readonly pendingCount: number;
  /** The sink lacks these. */
  readonly fresh: PackedRows;
  /** It may have these, so they are dead letters. */
  readonly withheld: PackedRows;
}

interface Candidate extends PackedRows {
  readonly print: string;
  readonly times: readonly number[];
  readonly isNew: boolean;
}

function candidatesOf(rows: PackedRows, prints: RowFingerprints, isNew: boolean): Candidate[] {
  const reader = new ByteReader(rows.bytes);
  return splitFingerprints(prints.of(rows), prints.widthBytes).map((print) => {
    const start = reader.at, bytes = Buffer.from(print, "hex"), times: number[] = [];
    prints.codec.decode(reader);
    for (let at = HASH_BYTES; at < bytes.length; at += TIME_BYTES) {
      times.push(bytes.readDoubleLE(at));
    }
    return { length: 1, bytes: rows.bytes.subarray(start, reader.at), print, times, isNew };
  });
}

function hashOf(print: string): string {
  return print.slice(0, 2 * HASH_BYTES);
}

function timeOf(print: string, column: number): string {
  const start = 2 * (HASH_BYTES + TIME_BYTES * column);
  return `${column}:${print.slice(start, start + 2 * TIME_BYTES)}`;
}

/** Gives the function that takes a pending fingerprint which differs only in wall-clock times. */
function createLooseMatcher(pending: PendingFingerprints, eventColumns: readonly number[]) {
  const indexes = new Map<string, Map<string, string[]>>();
  return ({ print, times }: Candidate): boolean => {
    const columns = times.flatMap((time, at) =>
      eventColumns.includes(at) || time === NO_TIME ? at : []
    );
    if (columns.length === times.length) return false;
    const keyOf = (of: string) => hashOf(of) + columns.map((column) => timeOf(of, column));
    const index = indexes.getOrInsertComputed(
      `${columns}`,
      () => Map.groupBy(pending.list(), keyOf),
    );
    const alike = index.get(keyOf(print)) ?? [];
    while (alike.length > 0) if (pending.take(alike.pop()!)) return true;
    return false;
  };
}

/** Sorts a checkpoint's rows, and those that were held, into what a sink has, lacks or may have. */
export function stepReplay(
  replay: Replay,
  manifest: Manifest,
  rows: PackedRows,
  prints: RowFingerprints,
): ReplayStep {
  const { lostAtMs, until, hasUnlisted } = replay, wasPast = replay.passedCheckpoints > 0;
  const pending = new PendingFingerprints(replay.pending, prints.widthBytes), { size } = pending;
  const earlier = { ...replay.held, bytes: Uint8Array.fromBase64(replay.held.bytes) };
  const all = [...candidatesOf(earlier, prints, false), ...candidatesOf(rows, prints, true)];
  const columns = [...Array(prints.timeCount).keys()];
  const isEventTime = (time: number): boolean =>
    time > NO_TIME && (time < lostAtMs || time > manifest.wallMs + CLOCK_SKEW_MS_MAX);
  const eventColumns = columns.filter((at) =>
    replay.eventColumns.includes(at) ||
    all.some(({ times }) => isEventTime(times[at]))
  );
  const matchLoosely = createLooseMatcher(pending, eventColumns);
  // Until the first column shows event times, a loose match could be a new record's row.
  let rest = all.filter(({ print }) => !pending.take(print))
    .filter((row) => !(eventColumns[0] === 0 && matchLoosely(row)));

  const eventColumnOf = ({ times }: Candidate) => eventColumns.find((at) => times[at] > NO_TIME);
  /** A late record or a changed lookup gives a row other values, and leaves it its time. */
  function findDoubtful(): Set<Candidate> {
    const known = new Set(
      pending.list().flatMap((print) => [hashOf(print), ...columns.map((at) => timeOf(print, at))]),
    );
    return new Set(rest.filter((row) => {
      const column = eventColumnOf(row);
      if (column !== undefined) return known.has(timeOf(row.print, column));
      if (row.isNew && wasPast) return false;
      return columns.length === 0 ? known.size > 0 : known.has(hashOf(row.print));
    }));
  }
  const { newestTimes = columns.map(() => lostAtMs) } = until;
  const isNewer = ({ times }: Candidate): boolean =>
    eventColumns.some((at) => times[at] > (newestTimes[at] ?? NO_TIME));
  function mayBeUnlisted(row: Candidate): boolean {
    if (!hasUnlisted) return false;
    return eventColumnOf(row) === undefined ? !(row.isNew && wasPast) : !isNewer(row);
  }

  let doubtful = findDoubtful();
  // The end of the input closed windows that no watermark had reached. A later one shows their end.
  const awaitsWindows = until.finished && !wasPast && columns.length > 0 && !all.some(isNewer);
  const passedCheckpoints = replay.passedCheckpoints +
    Number(hasPassed(manifest, until) && !awaitsWindows);
  const isQuiet = !rest.some((row) => row.isNew && (doubtful.has(row) || mayBeUnlisted(row)));
  const passedMin = isQuiet ? PASSED_CHECKPOINTS_MIN : PASSED_CHECKPOINTS_MAX;
  const isOver = manifest.finished || (pending.size === 0 && !hasUnlisted) ||
    (pending.size === size && passedCheckpoints >= passedMin);
  if (isOver) {
    rest = rest.filter((row) => !(doubtful.has(row) && matchLoosely(row)));
    doubtful = findDoubtful();
  }
  let room = isOver ? 0 : pending.size + SPARE_HELD_ROWS_MAX;
  const { fresh = [], held = [], withheld = [] } = Object.groupBy(rest, (row) => {
    if (doubtful.has(row)) return room-- > 0 ? "held" : "withheld";
    return mayBeUnlisted(row) ? "withheld" : "fresh";
  });
  const next: Replay = {
    ...replay,
    pending: pending.save(),
    held: { length: held.length, bytes: joinRows(held).bytes.toBase64() },
    eventColumns,
    passedCheckpoints,
    matchedCount: replay.matchedCount + size - pending.size,
    withheldCount: replay.withheldCount + withheld.length,
  };
  const pendingCount = pending.size;
  return { next, isOver, pendingCount, fresh: joinRows(fresh), withheld: joinRows(withheld) };
}

/** The dead letters that their sink lacks. One too many does no harm, so none is held in doubt. */
export function stepDeadLetterReplay(
  replay: Replay,
  manifest: Manifest,
  lines: readonly string[],
): { next: Replay | undefined; fresh: string[] } {
  const pending = new PendingFingerprints(replay.pending, HASH_BYTES);
  const prints = splitFingerprints(fingerprintsOfDeadLetters(lines), HASH_BYTES);
  const fresh = lines.filter((_, at) => !pending.take(prints[at]));
  const passedCheckpoints = replay.passedCheckpoints + Number(hasPassed(manifest, replay.until));
  const isOver = pending.size === 0 || passedCheckpoints >= PASSED_CHECKPOINTS_MAX;
  return {
    next: isOver ? undefined : { ...replay, pending: pending.save(), passedCheckpoints },
    fresh,
  };
}
