import type { DeadReason } from "./dead_letter.ts";

/** What one stage did with the messages that stem from a source. */
export interface StageCounts {
  readonly skipped: Record<string, number>;
  readonly remarks: Record<string, number>;
  late: number;
  /** Whether each message stands for one record, which no other stage gets beside this one. */
  readonly isOfRecords: boolean;
}

/** What became of one source's records, over all restarts of a run. */
export interface SourceCounts {
  read: number;
  /** By the name of the rule. */
  readonly skipped: Record<string, number>;
  /** Records that were counted, but with a remark. */
  readonly remarks: Record<string, number>;
  readonly setAside: Record<DeadReason, number>;
  /** By the id of the stage: its part of the figures above. */
  stages?: Record<string, StageCounts>;
}

/** Counts in which each record stands once. What stages did with other messages is in `stages`. */
export type RecordCounts = Omit<SourceCounts, "stages"> & {
  /** Those in a result, or that wait in an actor for theirs. */
  readonly counted: number;
  readonly stages?: Record<string, Omit<StageCounts, "isOfRecords">>;
};

/** The record counts of a run, by source. */
export type CountsBySource = Record<string, SourceCounts>;

/** Rules are named by jobs. One that put data in the name must not grow the checkpoint for ever. */
const RULES_MAX = 64;

export function emptyCounts(): SourceCounts {
  return { read: 0, skipped: {}, remarks: {}, setAside: { bad: 0, late: 0, future: 0 } };
}

/** Adds to the skipped records or the remarks of a source. */
export function enter(counts: Record<string, number>, rule: string, count: number): void {
  if (Object.hasOwn(counts, rule)) counts[rule] += count;
  else if (Object.keys(counts).length < RULES_MAX) counts[rule] = count;
  else counts["other rules"] = (counts["other rules"] ?? 0) + count;
}

function enterAll(sums: Record<string, number>, counts: Record<string, number>, sign = 1): void {
  for (const [rule, count] of Object.entries(counts)) enter(sums, rule, sign * count);
}

export function stageCounts(
  sourceCounts: SourceCounts,
  id: string,
  isOfRecords: boolean,
): StageCounts {
  const stages = sourceCounts.stages ??= {};
  if (!Object.hasOwn(stages, id)) stages[id] = { skipped: {}, remarks: {}, late: 0, isOfRecords };
  return stages[id];
}

export function addCounts(parts: readonly CountsBySource[]): CountsBySource {
  const sums = new Map<string, SourceCounts>();
  for (
    const [source, { read, skipped, remarks, setAside, stages = {} }] of parts.flatMap((part) =>
      Object.entries(part)
    )
  ) {
    const sum = sums.get(source) ?? emptyCounts();
    sum.read += read;
    enterAll(sum.skipped, skipped);
    enterAll(sum.remarks, remarks);
    for (const [id, part] of Object.entries(stages)) {
      const stage = stageCounts(sum, id, part.isOfRecords);
      enterAll(stage.skipped, part.skipped);
      enterAll(stage.remarks, part.remarks);
      stage.late += part.late;
    }
    for (const reason of ["bad", "late", "future"] as const) {
      sum.setAside[reason] += setAside[reason];
    }
    sums.set(source, sum);
  }
  return Object.fromEntries(sums);
}

export function total(counts: Readonly<Record<string, number>>): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}

export function recordCounts({ stages = {}, ...sourceCounts }: SourceCounts): RecordCounts {
  const { read, skipped, remarks, setAside } = structuredClone(sourceCounts);
  const counted = (): number => read - total(skipped) - total(setAside);
  const apart: NonNullable<RecordCounts["stages"]> = {};
  function setApart(isChosen: (stage: StageCounts) => boolean): void {
    for (const [id, stage] of Object.entries(stages).filter(([, stage]) => isChosen(stage))) {
      enterAll(skipped, stage.skipped, -1);
      enterAll(remarks, stage.remarks, -1);
      setAside.late -= stage.late;
      apart[id] = {
        skipped: { ...stage.skipped },
        remarks: { ...stage.remarks },
        late: stage.late,
      };
    }
  }
  setApart(({ isOfRecords }) => !isOfRecords);
  // A stage has sent several messages for one record, and did not say so.
  if (counted() < 0) setApart(({ isOfRecords }) => isOfRecords);
  const used = (counts: Record<string, number>): Record<string, number> =>
    Object.fromEntries(Object.entries(counts).filter(([, count]) => count > 0));
  const counts = { read, skipped: used(skipped), remarks: used(remarks), setAside };
  // A checkpoint of format 1 has no stages to set apart.
  const totals = { ...counts, counted: Math.max(counted(), 0) };
  return Object.keys(apart).length > 0 ? { ...totals, stages: apart } : totals;
}
