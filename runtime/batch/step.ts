import { systemCodeOf, unlessMissing } from "../util/disk.ts";
import { replaceFile } from "../connectors/files/output/replace_file.ts";
import type { ByteSlices } from "../formats/format.ts";
import { parquet } from "../formats/parquet/format.ts";
import { messageOf, RunError } from "../util/errors.ts";
import { columnsOf } from "../model/columns.ts";
import * as is from "../model/options.ts";
import type { Infer, Schema } from "../model/schema.ts";
import type { Clock } from "../util/system_clock.ts";
import type { Span, Step } from "./batch.ts";
import { sleepUntil } from "./schedule.ts";

// A scheduled job spends most of its life waiting, so the Parquet libraries load on first use.
const loadParts = () => import("../connectors/files/hive_parts.ts");
const loadReader = () => import("../formats/parquet/reader.ts");
const loadWriter = () => import("../formats/parquet/writer.ts");

/** What a step's work is given. `record` takes what it reports. */
export function createStep(
  clock: Clock,
  signal: AbortSignal,
  record: Pick<Step, "countRows" | "warn">,
): Step {
  return {
    ...record,
    now: () => clock.now(),

    async sleep(durationMs) {
      await sleepUntil(clock, clock.now() + durationMs, signal);
      signal.throwIfAborted();
    },

    async *readParquet<Fields extends Schema>(path: string, fields: Fields, span?: Span<Fields>) {
      if (span && !["time", "date"].includes(fields[span.column]?.kind)) {
        throw new TypeError(`a span needs a time or date field, which ${span.column} is not`);
      }
      const bound = is.must("a time in milliseconds", (time) => typeof time === "number");
      const rules = { column: is.checkedApart, fromMs: bound, toMs: is.optional(bound) };
      if (span) is.checkOptions("a span", span, rules);
      const { listParts, readPart, sharedValuesOf } = await loadParts();
      const { ParquetFile } = await loadReader();
      const columns = columnsOf(fields);
      const closedSpan = span && { ...span, toMs: span.toMs ?? Infinity };
      for await (const part of listParts(path, parquet)) {
        const read = async function* (bytes: ByteSlices) {
          const file = await ParquetFile.open(bytes);
          yield* file.rowGroups(fields, sharedValuesOf(part, columns), closedSpan);
        };
        for await (const rows of readPart(part, read)) {
          signal.throwIfAborted();
          for (const row of rows) yield row as Infer<Fields>;
        }
      }
    },

    async writeParquet(path, fields, rows) {
      signal.throwIfAborted();
      const { encodeParquet } = await loadWriter();
      try {
        await replaceFile(path, await encodeParquet(columnsOf(fields), rows));
      } catch (thrown) {
        const cause = systemCodeOf(thrown) === "ENOSPC" ? "the disk is full" : messageOf(thrown);
        throw new RunError(`Cannot write ${path}: ${cause}.`, { place: path, cause: thrown });
      }
    },

    async lastWrittenMs(path) {
      let lastMs = 0;
      for await (const part of (await loadParts()).listParts(path, parquet)) {
        signal.throwIfAborted();
        const info = await unlessMissing(Deno.stat(part.path));
        lastMs = Math.max(lastMs, info?.mtime?.getTime() ?? 0);
      }
      return lastMs;
    },
  };
}
