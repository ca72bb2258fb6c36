/** Prints what its first argument names, for tests that read standard output. */
import { printResults } from "../../runtime/cli/results.ts";
import { openConsoleSink } from "../../runtime/connectors/terminal/console_sink.ts";
import { openStdoutLineSink } from "../../runtime/connectors/terminal/stdout_line_sink.ts";
import { EddyError } from "../../runtime/util/errors.ts";
import { layout, outbox, resumedAt, row, sinkOptions } from "./support.ts";

const programs: Record<string, (...args: string[]) => Promise<unknown>> = {
  lines: () =>
    Promise.all(["a", "b"].map(async (letter) => {
      const sink = openStdoutLineSink<string>(String, resumedAt(1));
      const lines = Array(20_000).fill(letter.repeat(99));
      for (const sequence of [1, 2, 2]) await sink.publish(outbox(sequence, lines));
    })),
  async console() {
    const [one, two] = ["one", "two"].map((title) => openConsoleSink(title, layout, sinkOptions()));
    await one.publish(outbox(1, [row("日本", 1), { ...row("\x1b[2J\n", 20), ctr: 1 / 3 }]));
    await one.publish(outbox(2, [row(null, 3)]));
    await two.publish(outbox(1, [row("b", 4)]));
  },
  results: (path, format) => printResults(path, { format: format as "table" | "jsonl" | "csv" }),
};

try {
  await programs[Deno.args[0]](...Deno.args.slice(1));
} catch (error) {
  if (!(error instanceof EddyError)) throw error;
  console.error(error.message);
  Deno.exit(error.exitStatus);
}
