import { fieldFlag, quote } from "../formats/values/names.ts";
import { type LookupCounts, lookupCountsSince } from "../model/lookup_counts.ts";
import type { TablePlan } from "../model/plan.ts";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { setting } from "../util/setting.ts";
import type { RunSpec } from "./spec.ts";

/** Fewer say little, unless they are all that the run made. */
const LOOKUPS_MIN = 50;
const MISSED_SHARE_MIN = 0.9;

/**
 * Warns, once for a table, when nearly all lookups miss. It judges each stretch of checkpoints by
 * itself, so that a long good past hides no change of the keys, and a fixed table is not blamed.
 */
export class MissWarner {
  readonly #start: LookupCounts;
  /** By table: the counts at its last verdict. */
  readonly #judged = new Map<string, LookupCounts>();
  readonly #warned = new Set<string>();

  constructor(private readonly spec: Pick<RunSpec, "plan" | "notify">, start: Manifest) {
    this.#start = start.lookups ?? {};
  }

  check({ lookups: counts = {}, finished }: Manifest): void {
    for (const table of this.spec.plan.tables) {
      const { name } = table, judged = this.#judged.get(name);
      if (this.#warned.has(name) || !Object.hasOwn(counts, name)) continue;
      const { lookups, misses, missedKey } = lookupCountsSince(judged ?? this.#start, counts)[name];
      if (lookups < (finished && !judged ? 1 : LOOKUPS_MIN)) continue;
      this.#judged.set(name, counts);
      if (misses < lookups * MISSED_SHARE_MIN) continue;
      this.#warned.add(name);
      this.spec.notify(
        `Table ${name} has no row for ${misses} of the last ${lookups} lookups, such as ` +
          `${quote(missedKey ?? "")}. ${describeKeys(table)} Check ${setting("table")} ${name}, ` +
          `or name its key's column with ${fieldFlag({ source: name }, table.key)}.`,
      );
    }
  }
}

function describeKeys({ rows }: TablePlan): string {
  const [key] = rows().keys();
  return key === undefined ? "It is empty." : `Its keys look like ${quote(key)}.`;
}
