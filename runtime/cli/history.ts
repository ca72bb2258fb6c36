import { readHistory } from "../batch/history.ts";
import { StdoutClosedError, writeToStdout } from "../connectors/terminal/stdout.ts";
import { Table } from "../connectors/terminal/table.ts";
import { encodeLines } from "../formats/text/lines.ts";
import { formatTime } from "../formats/values/time_output.ts";
import type { Progress, RunRecord } from "../model/batch_history.ts";
import { say } from "./messages.ts";

const COLUMNS = ["started", "date", "trigger", "step", "status", "duration_ms", "rows", "message"];

function describe({ startedMs, status, durationMs, messages }: Progress) {
  const message = messages.join(" ") || null;
  return { started: formatTime(startedMs), status, duration_ms: durationMs, message };
}

function describeRun(run: RunRecord) {
  return {
    date: run.date,
    trigger: run.isScheduled ? "schedule" : "date",
    ...describe(run),
    steps: run.steps.map((step) => ({ step: step.name, ...describe(step), rows: step.rowCount })),
  };
}

/** A line for the run, and below it one for each step. A cause stands only where it arose. */
function tableRows({ steps, ...run }: ReturnType<typeof describeRun>): unknown[][] {
  const isTold = steps.some(({ message }) => run.message && message?.endsWith(run.message));
  const lines: Record<string, unknown>[] = [
    { ...run, message: isTold ? null : run.message },
    ...steps.map((step) => ({ ...step, started: null })),
  ];
  return lines.map((line) => COLUMNS.map((name) => line[name] ?? ""));
}

function tableLines(runs: readonly RunRecord[]): string[] {
  const { heading, body } = new Table(COLUMNS).layOut(runs.map(describeRun).flatMap(tableRows));
  return [...heading, ...body];
}

/** Prints the runs of a batch job on standard output, oldest first. */
export async function printHistory(
  name: string,
  { stateFolder, format }: { stateFolder: string; format: "table" | "jsonl" },
): Promise<void> {
  const { runs, faults } = await readHistory(stateFolder, name);
  for (const fault of faults) say(`warning: a run is left out: ${fault}.`);
  if (runs.length === 0) {
    const hasDemo = (await readHistory(stateFolder, `${name}-demo`)).runs.length > 0;
    const hint = hasDemo
      ? `Those beside generated traffic are under the name ${name}-demo.`
      : "If it ran with --state or --name, give the same here.";
    return say(`${stateFolder} has no runs of ${name}. ${hint}`);
  }
  const lines = format === "table"
    ? tableLines(runs)
    : runs.map((run) => JSON.stringify(describeRun(run)));
  await writeToStdout(encodeLines(lines, (line) => line)).catch((error) => {
    if (!(error instanceof StdoutClosedError)) throw error;
  });
}
