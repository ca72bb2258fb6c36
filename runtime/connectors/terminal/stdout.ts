import { setTimeout as delay } from "node:timers/promises";
import { messageOf, RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Outbox, Sink, SinkOptions } from "../../model/sink.ts";
import { holdStatusLines } from "./status_lines.ts";

/** The program that read standard output has gone, as `head` does. */
export class StdoutClosedError extends RunError {}

const FULL_PIPE_RETRY_MS = 5;

let lastWrite: Promise<unknown> = Promise.resolve();

/** Writes all the chunks. Calls take turns, so jobs that share the output never mix their lines. */
export function writeToStdout(chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const write = lastWrite.then(async () => {
    using _hold = Deno.stdout.isTerminal() ? await holdStatusLines() : undefined;
    for await (const chunk of chunks) {
      for (let done = 0; done < chunk.length;) done += await writeSome(chunk.subarray(done));
    }
  });
  lastWrite = write.catch(() => {});
  return write;
}

async function writeSome(bytes: Uint8Array): Promise<number> {
  try {
    return await Deno.stdout.write(bytes);
  } catch (error) {
    if (error instanceof Deno.errors.WouldBlock) return delay(FULL_PIPE_RETRY_MS, 0);
    if (error instanceof Deno.errors.BrokenPipe) {
      throw new StdoutClosedError("Standard output was closed by the program that read it.", {
        remedy: `To keep every row, write to a file with ${setting("sink")}.`,
      });
    }
    throw new RunError(`Cannot write to standard output: ${messageOf(error)}.`, {
      remedy: `Write elsewhere with ${setting("sink")}.`,
      cause: error,
    });
  }
}

/**
 * A sink that prints what `render` makes of each outbox. Printed rows leave no record, so a crash
 * before the next checkpoint prints the last outbox again.
 */
export function createStdoutSink<Item>(
  render: (items: readonly Item[]) => AsyncIterable<Uint8Array>,
  options: SinkOptions,
): Sink<Item> {
  let printedSequence = options.publishedSequence;
  return {
    async publish({ sequence, items }: Outbox<Item>) {
      if (sequence <= printedSequence) return;
      await writeToStdout(render([...items]));
      printedSequence = sequence;
      options.onStep("rows printed");
    },
    close: () => Promise.resolve(),
  };
}
