import { formsOf } from "../connectors/list.ts";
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
  { usage: "--overwrite", about: "replace another run's output" },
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
  readonly overwrite: boolean;
  readonly onDataLoss: "fail" | "continue";
}

export function readSinkSettings(flags: FlagValues): SinkSettings {
  return {
    sinks: flags.list("sink"),
    deadLetters: flags.text("dead-letters"),
    overwrite: flags.isOn("overwrite"),
    onDataLoss: flags.choice("on-data-loss", ["fail", "continue"]) ?? "fail",
  };
}
