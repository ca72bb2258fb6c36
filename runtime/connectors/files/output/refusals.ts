import { messageOf, RunError } from "../../../util/errors.ts";
import { setting } from "../../../util/setting.ts";
import { lostStateRemedy, type OutputName, placeSettingOf } from "../../marker_refusals.ts";
import { systemCodeOf } from "../../../util/disk.ts";

/** Another live process has the output. */
export function inUseError(output: OutputName): RunError {
  const { place } = output, remedy = `Stop it, or write elsewhere with ${placeSettingOf(output)}.`;
  return new RunError(`${place} is being written by another running job.`, { place, remedy });
}

/** A later coordinator of the same run has the output. */
export function supersededError({ place }: OutputName): RunError {
  return new RunError(
    `${place} was taken over by a newer coordinator of this run, or the state has lost commits.`,
    { place, remedy: lostStateRemedy() },
  );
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
    `${place} would have ${needed} folders, one for each ${column}, and the limit is ${allowed}.`,
    {
      place,
      remedy: "Move old folders away, or write to a sink without folders, such as " +
        `${setting("sink")} jsonl:FILE, and run again: with the same ${setting("state")}, no row ` +
        "is lost. For a new run, give the job a partitionBy with fewer values.",
    },
  );
}

/** Runs `work`, and puts a failure of the file system into words. */
export async function explainingDiskErrors<Value>(
  output: OutputName,
  work: () => Promise<Value>,
): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    const code = systemCodeOf(error);
    if (code === undefined) throw error;
    const { place } = output, isFull = code === "ENOSPC" || code === "EDQUOT";
    const why = isFull ? "the disk is full" : messageOf(error);
    const remedy = isFull
      ? "Free some space and run again: no committed row is lost."
      : `Make the path writable, or write elsewhere with ${placeSettingOf(output)}.`;
    throw new RunError(`Cannot write to ${place}: ${why}.`, { place, remedy, cause: error });
  }
}
