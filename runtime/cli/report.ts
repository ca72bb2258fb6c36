import { type RecordCounts, recordCounts, total } from "../engine/record_counts.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import type { Outcome } from "../execution/outcome.ts";

const DEAD_LETTERED = "sent to the dead-letter queue";

/** Intl takes longer to load than a small run does. */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

function withParts(
  label: string,
  counts: Readonly<Record<string, number>>,
  sum = total(counts),
): string {
  const parts = Object.entries(counts).filter(([, count]) => count > 0)
    .map(([name, count]) => `${name}: ${grouped(count)}`);
  return `${grouped(sum)} ${label}${parts.length > 0 ? ` (${parts.join(", ")})` : ""}`;
}

/** A line for a source, and one for each stage that is counted apart. */
export function countLines(source: string, counts: RecordCounts): string[] {
  const { read, counted, remarks, skipped, setAside, stages = {} } = counts;
  const fates = [
    withParts("counted", remarks, counted),
    withParts("skipped", skipped),
    withParts(DEAD_LETTERED, setAside),
  ];
  const stageLines = Object.entries(stages).map(([id, { skipped, remarks, late }]) =>
    `    in stage ${id}: ${withParts("skipped", skipped)}, ${withParts(DEAD_LETTERED, { late })}` +
    (total(remarks) > 0 ? `, ${withParts("with a remark", remarks)}` : "")
  );
  return [`  ${source}: ${grouped(read)} read, ${fates.join(", ")}`, ...stageLines];
}

/** A line for each table that lacked a key. */
export function missLines(counts: LookupCounts = {}): string[] {
  return Object.entries(counts).filter(([, { misses }]) => misses > 0).map(([table, count]) =>
    `  Table ${table}: ${grouped(count.misses)} of ${grouped(count.lookups)} lookups missed`
  );
}

const HEADLINES: Record<Outcome["end"], string> = {
  "finished": "Finished.",
  "stopped": "Stopped. Open windows stay open, and the same command goes on from here.",
  "left": "Left the cluster. The other nodes go on.",
  "stopped without state": "Stopped. Without --state, open windows are not kept.",
  "finished before": "This run had finished before, so nothing was read or changed. " +
    "To read its input again, give another --name and --sink, or replace its results with " +
    "--start-over --overwrite.",
};

/** The lines with which a run ends. */
export function reportLines(
  { end, accounts, lookups }: Outcome,
  deadLetterPlace: string,
): string[] {
  const hasLetters = Object.values(accounts).some(({ setAside }) => total(setAside) > 0);
  return [
    HEADLINES[end],
    ...Object.entries(accounts).flatMap(([source, it]) => countLines(source, recordCounts(it))),
    ...missLines(lookups),
    ...hasLetters ? [`  Dead letters are in ${deadLetterPlace}`] : [],
  ];
}
