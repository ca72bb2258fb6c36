import { recordCounts } from "../engine/record_counts.ts";
import { fieldFlag } from "../formats/values/names.ts";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import type { RunSpec } from "./spec.ts";

/** An endless run has no last record to wait for. */
const ENDLESS_RECORDS_MIN = 1000;

/**
 * Warns, once for a source, of optional fields that no record has had. It judges by checkpoints,
 * which cover all workers and restarts.
 */
export class LackWarner {
  readonly #warned = new Set<string>();

  constructor(private readonly spec: Pick<RunSpec, "isEndless" | "notify">) {}

  check({ accounts, partitions, finished }: Manifest): void {
    const countedMin = finished ? 1 : this.spec.isEndless ? ENDLESS_RECORDS_MIN : Infinity;
    for (const [source, counts] of Object.entries(accounts)) {
      if (this.#warned.has(source) || recordCounts(counts).counted < countedMin) continue;
      const [first = [], ...others] = Object.values(partitions[source]).map(({ lacks }) =>
        lacks ?? []
      );
      const fields = first.filter((name) => others.every((lacks) => lacks.includes(name)));
      if (fields.length === 0) continue;
      this.#warned.add(source);
      this.spec.notify(
        `${source}: no record ${finished ? "" : "so far "}has a value for ${fields.join(", ")}. ` +
          `If that is under another name, add ${fieldFlag({ source }, fields[0])}.`,
      );
    }
  }
}
