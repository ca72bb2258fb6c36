import { encodeLines } from "../../formats/text/lines.ts";
import { RunError } from "../../util/errors.ts";
import type { FlagValues } from "../flags.ts";
import { createTimeReader } from "../instant.ts";
import { sayFailure } from "../messages.ts";
import { printChunks, safeJson } from "../results.ts";
import { compareOutputs } from "./comparison.ts";
import { OutputReader } from "./outputs.ts";
import { jsonObjects, textLines } from "./report.ts";
import { type CompareSettings, readCompareSettings } from "./settings.ts";

/** As those of `diff`, so that a script never takes a failure for a difference. */
const STATUS = { same: 0, different: 1, failed: 2 };
const ROWS_SHOWN = 10;

/** `eddy compare`. Gives the exit status. */
export async function compareCommand(
  addresses: readonly string[],
  flags: FlagValues,
): Promise<number> {
  try {
    return await compare(addresses, readCompareSettings(flags)) ? STATUS.same : STATUS.different;
  } catch (thrown) {
    sayFailure(thrown);
    return STATUS.failed;
  }
}

async function compare(addresses: readonly string[], settings: CompareSettings): Promise<boolean> {
  const { timezone, fromMs, untilMs, format, limit } = settings;
  const readTime = createTimeReader(timezone), reader = new OutputReader(settings, readTime);
  const outputs = await reader.readBoth(addresses);
  if (outputs.every(({ rows }) => rows.length === 0)) {
    const hasRange = Number.isFinite(fromMs) || Number.isFinite(untilMs);
    throw new RunError(
      `Neither output has a row${hasRange ? " in that range" : ""}, so nothing was compared.`,
      { remedy: hasRange ? "Check --from, --until and --timezone." : undefined },
    );
  }
  const comparison = compareOutputs(outputs, settings, readTime, reader.timeColumn);
  await printChunks(
    format === "table"
      ? encodeLines(textLines(comparison, limit ?? ROWS_SHOWN), String)
      : encodeLines(jsonObjects(comparison, limit ?? Infinity), safeJson),
  );
  return comparison.isSame;
}
