import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import "../../runtime/cli/flag_names.ts";
import { field, type Row } from "../../runtime/model/schema.ts";
import type { Outbox, ResultLayout, Sink, SinkOptions } from "../../runtime/model/sink.ts";

export const layout: ResultLayout = {
  fields: {
    campaign: field.text().optional(),
    start: field.time(),
    clicks: field.integer(),
    ctr: field.number(),
  },
  partitionBy: "campaign",
};

export function row(campaign: string | null, clicks: number): Row {
  return { campaign, start: clicks * 1000, clicks, ctr: 0.25 };
}

export function outbox<Item>(sequence: number, items: Item[], wallMs = sequence): Outbox<Item> {
  return { sequence, wallMs, items };
}

/** The options of a new run, with `changes`. What the sink tells the user lands in `notices`. */
export function sinkOptions(changes: Partial<SinkOptions> = {}) {
  const notices: string[] = [];
  return {
    runId: "runA",
    committedSequence: 0,
    publishedSequence: 0,
    notify: (message: string) => void notices.push(message),
    onStep: () => {},
    notices,
    ...changes,
  };
}

/** The options of a run that restarts with every outbox up to `sequence` published. */
export function resumedAt(sequence: number, changes: Partial<SinkOptions> = {}) {
  return sinkOptions({ committedSequence: sequence, publishedSequence: sequence, ...changes });
}

/** Publishes the outboxes and closes the sink. */
export async function publishAll<Item>(opening: Promise<Sink<Item>>, ...outboxes: Outbox<Item>[]) {
  const sink = await opening;
  try {
    for (const next of outboxes) await sink.publish(next);
  } finally {
    await sink.close();
  }
}

/** A temporary folder, for `using`. */
export function scratch() {
  const path = Deno.makeTempDirSync({ prefix: "eddy-test-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** The relative paths of all files in a folder, hidden ones included. */
export function allFiles(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => statSync(join(folder, path)).isFile()).sort();
}

/** The text of each file that is not hidden, by relative path. */
export function visibleFiles(folder: string): Record<string, string> {
  return Object.fromEntries(
    allFiles(folder).filter((path) => !path.startsWith("."))
      .map((path) => [path, Deno.readTextFileSync(join(folder, path))]),
  );
}

class Crash extends Error {}

/**
 * Runs `work` with an `onStep` that throws from step number `stepsBefore` on. Gives the step that
 * crashed, or nothing if the work had fewer.
 */
export async function crashAfter(
  stepsBefore: number,
  work: (onStep: (step: string) => void) => Promise<void>,
): Promise<string | undefined> {
  let steps = 0;
  try {
    await work((step) => {
      if (steps++ >= stepsBefore) throw new Crash(step);
    });
  } catch (error) {
    assert.ok(error instanceof Crash, error as Error);
    return error.message;
  }
}

/** Starts a program that lies beside the calling test. */
export function spawnProgram(program: URL, ...args: string[]): Deno.ChildProcess {
  return new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--quiet", program.href, ...args],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}
