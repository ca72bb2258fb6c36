import { Command, CommanderError } from "commander";
import { COMPARE_FLAGS } from "./compare/settings.ts";
import { connectorFlags, readConnectorSettings } from "./connector_settings.ts";
import { addFlags, type Flag, FlagValues } from "./flags.ts";
import { GENERATE_FLAGS, generateCommand } from "./generate_command.ts";
import { sayFailure } from "./messages.ts";
import { readParams, readRunSettings, RUN_FLAGS, SET_FLAG, stateFolderOf } from "./settings.ts";
import { VERSION } from "./version.ts";

interface Subcommand {
  readonly usage: string;
  readonly about: string;
  readonly flags: readonly Flag[];
  readonly examples: readonly string[];
  /** May give an exit status. */
  act(operands: readonly string[], flags: FlagValues): Promise<number | void>;
}

const FORMAT_FLAG: Flag = { usage: "--format <FORMAT>", about: "table or jsonl (default: table)" };

const CONSOLE_FLAGS: readonly Flag[] = [
  { usage: "--http <ADDRESS>", about: "of the run's console (default: 127.0.0.1:8081)" },
  { usage: "--job <NAME>", about: "one of several jobs" },
];

function formatOf(flags: FlagValues): "table" | "jsonl" {
  return flags.choice("format", ["table", "jsonl"]) ?? "table";
}

const SUBCOMMANDS: readonly Subcommand[] = [
  {
    usage: "run <JOB>",
    about: "run a shipped job, a job file, or a folder of them",
    flags: RUN_FLAGS,
    examples: [
      "run jobs",
      "run ctr --source impressions=impressions.csv --source clicks=clicks.csv --sink console",
      "run ctr --kafka localhost:9092 --state redis://localhost",
    ],
    act: async ([job], flags) =>
      (await import("./run_command.ts")).runCommand(job, readRunSettings(flags)),
  },
  {
    usage: "explain <JOB>",
    about: "print a job's plan: its stages, keys, times and state, without running it",
    flags: [SET_FLAG, FORMAT_FLAG],
    examples: ["explain attribution", "explain orders --set window=5m --format jsonl"],
    act: async ([job], flags) =>
      (await import("./explain_command.ts")).printPlans(job, {
        params: readParams(flags),
        format: formatOf(flags),
      }),
  },
  {
    usage: "generate <JOB>",
    about: "write a job's generated traffic to Kafka or to files",
    flags: GENERATE_FLAGS,
    examples: ["generate ctr --kafka localhost:9092", "generate ctr --out sample --count 1000"],
    act: ([job], flags) => generateCommand(job, flags),
  },
  {
    usage: "results <PATH>",
    about: "print what a sink has written",
    flags: [{
      usage: "--format <FORMAT>",
      about: "table, jsonl, or csv for a spreadsheet (default: table)",
    }, ...connectorFlags(["results"])],
    examples: ["results output/ctr_results"],
    async act([path], flags) {
      const { printResults } = await import("./results.ts");
      await printResults(path, {
        format: flags.choice("format", ["table", "jsonl", "csv"]) ?? "table",
        connectors: readConnectorSettings(flags, ["results"]),
      });
    },
  },
  {
    usage: "compare <A> <B>",
    about: "compare two outputs by key: folders, files, tables or topics. Exits 0 if they are " +
      "the same, 1 if they differ, and 2 if it fails or finds no row",
    flags: COMPARE_FLAGS,
    examples: [
      "compare flink/ctr output/ctr_results --key campaign_id,window_start",
      "compare 'postgres://db/shop?table=sales' trial.jsonl --from 2025-08-31T08:00Z --tolerance 0.01",
    ],
    act: async (outputs, flags) =>
      (await import("./compare/command.ts")).compareCommand(outputs, flags),
  },
  {
    usage: "status",
    about: "show how a running process is doing, and what holds its next result back",
    flags: [...CONSOLE_FLAGS, FORMAT_FLAG],
    examples: ["status", "status --job ctr --http 127.0.0.1:9000"],
    act: async (_, flags) =>
      (await import("./status_command.ts")).printStatus(flags, formatOf(flags)),
  },
  {
    usage: "inspect <STAGE> <KEY>",
    about: "show the state and timers of one actor of a running process",
    flags: CONSOLE_FLAGS,
    examples: [
      "inspect impression i-17",
      `inspect campaign_window '{"campaign_id":"a","window_start":"2025-08-31T08:10:00Z"}'`,
    ],
    act: async ([stage, key], flags) =>
      (await import("./status_command.ts")).printActor(stage, key, flags),
  },
  {
    usage: "dead-letters [PATH]",
    about: "list the dead letters in a file or folder (default: output/dead_letters)",
    flags: [
      {
        usage: "--format <FORMAT>",
        about: "table, jsonl, or raw for the records as they came (default: table)",
      },
      { usage: "--from <SOURCE>", about: "only those of this source" },
      { usage: "--reason <REASON>", about: "only bad, late, future or lost ones" },
    ],
    examples: ["dead-letters", "dead-letters --from clicks --format raw > fix.jsonl"],
    act: async ([path], flags) =>
      (await import("./dead_letters_command.ts")).printDeadLetters(path, {
        format: flags.choice("format", ["table", "jsonl", "raw"]) ?? "table",
        source: flags.text("from"),
        reason: flags.choice("reason", ["bad", "late", "future", "lost"]),
      }),
  },
  {
    usage: "history <NAME>",
    about: "list the runs and steps of a batch job",
    flags: [FORMAT_FLAG, { usage: "--state <DIR>", about: "(default: .eddy)" }],
    examples: ["history daily"],
    async act([name], flags) {
      const { printHistory } = await import("./history.ts");
      await printHistory(name, {
        stateFolder: stateFolderOf(flags.text("state")),
        format: formatOf(flags),
      });
    },
  },
];

/** Carries out a command line, and gives the exit status. */
export async function runProgram(args: readonly string[]): Promise<number> {
  let status = 0;
  const program = new Command("eddy").description("A stream processor made of per-key actors.")
    .version(VERSION).configureOutput({
      outputError: (text, write) => write(text.replace(/:\/\/\S+/g, "://…")),
    }).exitOverride();
  for (const { usage, about, flags, examples, act } of SUBCOMMANDS) {
    const command = addFlags(program.command(usage).description(about), flags);
    command.addHelpText(
      "after",
      "\nEach flag has a variable: --kafka is EDDY_KAFKA.\n\nExamples:\n" +
        examples.map((example) => `  eddy ${example}`).join("\n"),
    );
    command.action(async () => {
      status = await act(command.args, new FlagValues(command, flags)) ?? 0;
    });
  }
  try {
    await program.parseAsync(args, { from: "user" });
    return status;
  } catch (thrown) {
    if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? 0 : 2;
    return sayFailure(thrown);
  }
}
