// A run that goes on after its input has ended cannot change the rows that it published then. What
// belongs in them and comes too late goes to the dead letters.
import type { Manifest, ResultRange } from "../checkpoint/manifest.ts";
import { ByteReader, ByteWriter } from "../codec/bytes.ts";
import { createRowCodec } from "../codec/row_codec.ts";
import type { ClosedInput } from "../engine/closed_input.ts";
import type { WithheldRowLetter } from "../engine/output_buffer.ts";
import { createRowFormatter } from "../formats/json/row_writer.ts";
import type { Plan } from "../model/plan.ts";
import { findRowTime, inputBearingOn, inputNeededFor } from "../model/row_time.ts";
import { finiteOrUnset, lastEventMsOf } from "./result_range.ts";

export interface Closing {
  /** The rows before this are out. */
  readonly closedBeforeMs: number;
  /** Whether the sources may bring the finished run's records again. */
  readonly readsAnew: boolean;
}

/** Which records, or else which rows, are to be dead letters. */
export function closedPartsOf(
  plan: Plan,
  { partitions }: Pick<Manifest, "partitions">,
  { closedBeforeMs, readsAnew }: Closing,
): Pick<ResultRange, "closedInputs" | "recordsClosedRows"> {
  const last = plan.stages.findLast(({ isStateless }) => !isStateless);
  const hasWindows = !!last && findRowTime(plan)?.isOfWindow !== false;
  const dependsFromMs = last?.about?.dependsFrom?.(closedBeforeMs, last.inputs[0].name);
  const hasSessions = hasWindows && dependsFromMs !== undefined && dependsFromMs < closedBeforeMs;
  const untilMs = inputBearingOn(plan, closedBeforeMs);
  const neededMs = inputNeededFor(plan, closedBeforeMs);
  // Sessions that a range of results had ended are whole, and must come out the same again.
  const wasCutShort = closedBeforeMs > (lastEventMsOf({ partitions }) ?? Infinity);
  const inputs = plan.sources.map(({ name }, source): [string, ClosedInput] => [name, {
    untilMs: finiteOrUnset(untilMs[source]) ?? closedBeforeMs,
    neededFromMs: hasSessions ? closedBeforeMs : finiteOrUnset(neededMs[source]),
    ...readsAnew && {
      knownUntilMs: lastEventMsOf({ partitions: { [name]: partitions[name] ?? {} } }),
      skipsKnown: hasSessions && wasCutShort,
    },
  }]);
  return {
    closedInputs: Object.fromEntries(inputs),
    // An actor that does not say where its windows lie may put any record in a closed one.
    recordsClosedRows: hasWindows && dependsFromMs === undefined && !readsAnew,
  };
}

export function closedRowLetters(
  plan: Plan,
  range: ResultRange | undefined,
): WithheldRowLetter | undefined {
  if (!range?.recordsClosedRows) return undefined;
  const { column, fromMs = -Infinity, closedBeforeMs = -Infinity } = range;
  const format = createRowFormatter(plan.result.fields), plain = createRowCodec(plan.result.fields);
  const stage = plan.stages.findLast(({ isStateless }) => !isStateless)!.id;
  const error = "this row of newer records was not written, since its window was closed when the " +
    "run's input ended";
  return (row, codec) => {
    const timeMs = row[column] as number;
    if (timeMs < fromMs || timeMs >= closedBeforeMs) return undefined;
    // That spells out its ids.
    const bytes = new ByteWriter();
    codec.encode(bytes, row);
    const raw = format(plain.decode(new ByteReader(bytes.written())));
    return JSON.stringify({ reason: "lost", stage, error, raw });
  };
}
