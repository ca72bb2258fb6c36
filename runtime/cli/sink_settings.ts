import { formsOf } from "../connectors/list.ts";
import type { IfOccupied } from "../model/sink.ts";
import { UsageError } from "../util/errors.ts";
import { flagOf } from "./flag_names.ts";
import type { Flag, FlagValues } from "./flags.ts";

export const SINK_FLAGS: readonly Flag[] = [
  {
    usage: "--sink <WHERE>",
    about: `${formsOf("sink")}; replaces the job's default; JOB=WHERE for one job of a folder`,
    repeatable: true,
  },
  {
    usage: "--dead-letters <WHERE>",
    about: `${formsOf("deadLetters")} (default: under output/dead_letters)`,
  },
  { usage: "--append", about: "write beside output that is there already, and delete nothing" },
  { usage: "--overwrite", about: "replace what earlier runs of Eddy wrote, and nothing else" },
  {
    usage: "--delete-all-output",
    about: "first delete all rows and part files in the sinks, whoever wrote them",
  },
  {
    usage: "--on-data-loss <ACTION>",
    about: "fail or continue, when records are gone or the state is behind the sinks " +
      "(default: fail)",
  },
];

/** Where a run writes. */
export interface SinkSettings {
  readonly sinks: readonly string[];
  /** From `OUTPUT_PATH`: the place of a lone job's default sink, or the folder of several jobs'. */
  readonly outputPath?: string;
  readonly outputRoot?: string;
  readonly deadLetters?: string;
  readonly ifOccupied?: IfOccupied;
  readonly onDataLoss: "fail" | "continue";
}

export function readSinkSettings(flags: FlagValues): SinkSettings {
  return {
    sinks: flags.list("sink"),
    deadLetters: flags.text("dead-letters"),
    ifOccupied: readIfOccupied(flags),
    onDataLoss: flags.choice("on-data-loss", ["fail", "continue"]) ?? "fail",
  };
}

function readIfOccupied(flags: FlagValues): IfOccupied | undefined {
  const given = (["append", "overwrite", "deleteAllOutput"] as const)
    .filter((name) => flags.isOn(flagOf(name).slice(2)));
  // Whoever was refused an overwrite adds the stronger flag to the same command.
  if (given.length < 2 || given[0] !== "append") return given.at(-1);
  throw new UsageError(`--append keeps the output, and ${flagOf(given[1])} deletes it.`, {
    remedy: "Give one of them.",
  });
}
