import { UsageError } from "../util/errors.ts";
import type { SourcePlan } from "../model/plan.ts";
import { suggest } from "../util/suggest.ts";
import type { RunSettings } from "./settings.ts";

/** What `--field` says of one source or table: the column to read for a field. */
export function columnsOf(
  { name, fields, unused }: Pick<SourcePlan, "name" | "fields" | "unused">,
  settings: RunSettings,
): Record<string, string> {
  const mapped = Object.entries(settings.columns).filter(([path]) => path.startsWith(`${name}.`));
  return Object.fromEntries(mapped.flatMap(([path, column]) => {
    const field = path.slice(name.length + 1);
    if (Object.hasOwn(fields, field)) return [[field, column]];
    if (unused?.includes(field)) return [];
    const advice = suggest(field, Object.keys(fields));
    throw new UsageError(`--field ${path}: ${name} has no such field.`, {
      remedy: advice,
    });
  }));
}
