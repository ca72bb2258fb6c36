/** Why a run may not write an output, and what works instead, gentlest first. */
import { RunError, UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";

/** A file, folder, topic or table that one run writes. */
export interface OutputName {
  /** Without secrets. */
  readonly place: string;
  /** Default: it takes results. */
  readonly isForDeadLetters?: boolean;
  /** What it holds, in the plural, such as `rows`. Unset where Eddy can delete none of it. */
  readonly deletes?: string;
  /** Whether data with no marker stays, and is added to. Default: it is refused. */
  readonly addsToUnmarked?: boolean;
}

/** Which ways of taking an output over would work. */
export interface Takeovers {
  readonly canAppend: boolean;
  /** What overwriting would delete. Unset where it would be refused. */
  readonly overwrites?: "own" | "all";
  /** Whether the output may be that of this job, whose state is lost. */
  readonly mayBeLostRun?: boolean;
}

/** The setting that chooses another place, as the user spells it. */
export function placeSettingOf({ isForDeadLetters }: OutputName): string {
  return setting(isForDeadLetters ? "deadLetters" : "sink");
}

/** The remedy for an output that is not this run's. */
export function takeoverRemedy(output: OutputName, takeovers: Takeovers): string {
  const { deletes } = output, { canAppend, overwrites, mayBeLostRun } = takeovers;
  const deleting = overwrites === "own"
    ? `replace the ${deletes} that Eddy wrote with ${setting("overwrite")}`
    : `delete all its ${deletes}, whoever wrote them, with ` +
      setting(overwrites === "all" ? "overwrite" : "deleteAllOutput");
  const appending = `keep it all and write beside it with ${setting("append")}` +
    (output.isForDeadLetters
      ? ""
      : ` (and ${setting("resultsFrom")} the time at which it ends, or rows may repeat)`);
  const ways = [
    ...canAppend ? [appending] : [],
    `write elsewhere with ${placeSettingOf(output)}`,
    ...deletes ? [deleting] : [],
  ];
  const choice = `${ways.slice(0, -1).join(", ")}, or ${ways.at(-1)}.`;
  return mayBeLostRun
    ? `If that run's state is lost, go on from its rows with ${setting("onDataLoss")} continue. ` +
      `Otherwise ${choice}`
    : choice[0].toUpperCase() + choice.slice(1);
}

/** The output holds `what`, which new rows must not be mixed with unasked. */
export function occupiedError(output: OutputName, what: string, takeovers: Takeovers): UsageError {
  const { place } = output, remedy = takeoverRemedy(output, takeovers);
  return new UsageError(`${place} holds ${what}.`, { code: "outputOccupied", place, remedy });
}

export function overwriteError(output: OutputName, why: string, takeovers: Takeovers): UsageError {
  const { place } = output, remedy = takeoverRemedy(output, takeovers);
  return new UsageError(
    `Cannot overwrite ${place}: ${why}. Eddy deletes only what it wrote, so nothing was deleted.`,
    { code: "outputOccupied", place, remedy },
  );
}

export function unreadableError(output: OutputName, fault: string): RunError {
  const { place } = output, remedy = takeoverRemedy(output, { canAppend: true });
  return new RunError(`Cannot go on in ${place}: ${fault}.`, {
    code: "outputOccupied",
    place,
    remedy,
  });
}

export function fencedError(output: OutputName): RunError {
  const { place } = output;
  return new RunError(
    `${place} is no longer this run's: another run has taken it, or its marker was removed.`,
    {
      place,
      remedy: `Write elsewhere with ${placeSettingOf(output)}, or begin a new run with another ` +
        `${setting("name")} and ${setting("append")}.`,
    },
  );
}

export function aheadError(output: OutputName, sequence: number, committed: number): RunError {
  const { place } = output;
  return new RunError(
    `${place} is ahead of the run's state: it has batch ${sequence} of the results, but the ` +
      `state ends at batch ${committed}, so going on would repeat rows. The state is an old copy ` +
      "or has lost commits, or another process has taken the run over.",
    { place, remedy: lostStateRemedy() },
  );
}

export function lostStateRemedy(): string {
  return "Unless another process has the run, restore the newer state, or run with " +
    `${setting("onDataLoss")} continue, which repeats no row and deletes none.`;
}
