import { type Accounts, countedIn, type SourceAccount, total } from "../engine/accounts.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import type { Outcome } from "../run/run.ts";

/** Intl takes longer to load than a small run does. */
function grouped(count: number): string {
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

function accountLine(source: string, account: SourceAccount): string {
  return `  ${source}: ${grouped(account.read)} read, ${
    withParts("counted", account.remarks, countedIn(account))
  }, ` +
    `${withParts("skipped", account.skipped)}, ${withParts("set aside", account.setAside)}`;
}

export function accountLines(accounts: Accounts): string[] {
  return Object.entries(accounts).map(([source, account]) => accountLine(source, account));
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
    ...accountLines(accounts),
    ...missLines(lookups),
    ...hasLetters ? [`  Dead letters are in ${deadLetterPlace}`] : [],
  ];
}
