import { type KafkaSinkOptions, openKafkaSink } from "../../runtime/connectors/kafka/sink.ts";
import type { KafkaTopic } from "../../runtime/connectors/kafka/source.ts";

/** The texts of an outbox, the same in every process. */
export function textsOf(...sequences: number[]): string[] {
  return sequences.flatMap((sequence) => [..."abcdéf"].map((letter) => `${letter}${sequence}`));
}

/** Opens a sink of texts, each its own key unless it is long. */
export async function openTextSink(target: KafkaTopic, options: Partial<KafkaSinkOptions> = {}) {
  const notices: string[] = [];
  const toMessage = (text: string) => ({ key: text.length < 200 ? text : null, value: text });
  const sink = await openKafkaSink(target, toMessage, {
    runId: "run1",
    committedSequence: 0,
    publishedSequence: 0,
    notify: (message) => notices.push(message),
    onStep() {},
    ...options,
  });
  return {
    notices,
    publish: (sequence: number, items = textsOf(sequence)) =>
      sink.publish({ sequence, wallMs: 0, items }),
    [Symbol.asyncDispose]: () => sink.close(),
  };
}

/** The options of a process that restored a checkpoint with this outbox. */
export function restoredAt(sequence: number) {
  return { committedSequence: sequence, publishedSequence: sequence - 1 };
}

/** Publishes one outbox in a process that sends itself `signal` the first time it is at `step`. */
export function spawnPublisher(target: KafkaTopic, sequence: number, step: string, signal: string) {
  const args = ["run", "-A", import.meta.url, JSON.stringify([target, sequence, step, signal])];
  return new Deno.Command(Deno.execPath(), { args, stdout: "piped", stderr: "piped" }).spawn();
}

if (import.meta.main) {
  const [target, sequence, step, signal] = JSON.parse(Deno.args[0]);
  let signalled = false;
  await using sink = await openTextSink(target, {
    ...restoredAt(sequence),
    onStep(reached) {
      if (reached !== `kafka: ${step}` || signalled) return;
      signalled = true;
      console.log(reached);
      Deno.kill(Deno.pid, signal);
    },
  });
  await sink.publish(sequence);
}
