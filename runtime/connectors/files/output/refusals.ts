import { messageOf, RunError, UsageError } from "../../../util/errors.ts";
import { systemCodeOf } from "./disk.ts";

/** An output as the user named it. */
export interface OutputName {
  readonly place: string;
  /** The flag that chooses another place. */
  readonly flag: string;
}

function replaceOrMove({ flag }: OutputName): string {
  return `Replace it with --overwrite, or write elsewhere with ${flag}.`;
}

/** The output holds `what`, which new rows must not be mixed with. */
export function occupiedError(output: OutputName, what: string): UsageError {
  return new UsageError(`${output.place} holds ${what}. ${replaceOrMove(output)}`);
}

/** The output's marker cannot be understood. */
export function markerFaultError(output: OutputName, fault: string): RunError {
  return new RunError(`Cannot go on in ${output.place}: ${fault}. ${replaceOrMove(output)}`);
}

/** Another live process has the output. */
export function inUseError({ place, flag }: OutputName): RunError {
  return new RunError(
    `${place} is being written by another running job. Stop it, or write elsewhere with ${flag}.`,
  );
}

/** A later coordinator of the same run has the output. */
export function supersededError({ place }: OutputName): RunError {
  return new RunError(`${place} was taken over by a newer coordinator of this run.`);
}

/** An outbox would bring a partitioned output to `count` folders. */
export function tooManyFoldersError(
  place: string,
  column: string,
  count: number,
  limit: number,
): RunError {
  const [needed, allowed] = [count, limit].map((number) => number.toLocaleString("en"));
  return new RunError(
    `${place} would have ${needed} folders, one for each ${column}, and the limit is ${allowed}. ` +
      "Move old folders away, or write to a sink without folders, such as --sink jsonl:FILE, and " +
      "run again: with the same --state, no row is lost. For a new run, give the job a " +
      "partitionBy with fewer values.",
  );
}

/** The output has rows that the restored state would make again. */
export function aheadError(output: OutputName, sequence: number, committed: number): RunError {
  return new RunError(
    `${output.place} is ahead of the run's state: it has batch ${sequence} of the results, but ` +
      `the state ends at batch ${committed}, so going on would repeat rows. The state is an old ` +
      `copy or has lost commits. Restore the newer state, write elsewhere with ${output.flag}, ` +
      "or start again with a new --state and --overwrite.",
  );
}

/** Tells that an output lacks what the run has already published. */
export function behindNotice({ place }: OutputName): string {
  return `The earlier rows of this run are not in ${place}: it is new or was removed. ` +
    "Rows from here on are written to it.";
}

/** Runs `work`, and puts a failure of the file system into words. */
export async function explainingDiskErrors<Value>(
  { place, flag }: OutputName,
  work: () => Promise<Value>,
): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    const code = systemCodeOf(error);
    if (code === undefined) throw error;
    const advice = code === "ENOSPC" || code === "EDQUOT"
      ? "the disk is full. Free some space and run again: no committed row is lost."
      : `${messageOf(error)}. Make the path writable, or write elsewhere with ${flag}.`;
    throw new RunError(`Cannot write to ${place}: ${advice}`, { cause: error });
  }
}
