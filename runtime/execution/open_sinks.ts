import type { Manifest } from "../checkpoint/checkpoint.ts";
import { MAIN_OUTPUT } from "../checkpoint/identity.ts";
import type { Sequences } from "../checkpoint/manifest.ts";
import type { Row } from "../model/schema.ts";
import { type Sink, type SinkOptions, TakeoverPending } from "../model/sink.ts";
import type { Json } from "../util/json.ts";
import { jobHashOf, type RunProgress } from "./run_progress.ts";
import type { RunSpec } from "./spec.ts";

export interface OpenSinks extends AsyncDisposable {
  readonly rows: readonly Sink[];
  readonly deadLetters: Sink<string>;
}

export interface OpeningOptions {
  readonly generation: number | undefined;
  /** Whether the state is blank, and so may be what is left of a run that the sinks know. */
  readonly mayBeLost: boolean;
}

/** Gives a sink that has passed its trial. */
type Take<Item> = () => Sink<Item> | Promise<Sink<Item>>;

/** Opens all sinks or none. None is taken over until every one has shown that it can be. */
export async function openSinks(
  spec: RunSpec,
  manifest: Manifest,
  { generation, mayBeLost }: OpeningOptions,
): Promise<OpenSinks> {
  const { notify, onStep, signal, ifOccupied, onDataLoss } = spec, { runId } = manifest;
  await using opened = new AsyncDisposableStack();

  /** To append after a finished run, or to delete, is to ask for a new one. */
  function mayBeLostRun(progress: Json): boolean {
    const { job, finished } = progress as RunProgress;
    return mayBeLost && job === jobHashOf(manifest) &&
      (!ifOccupied || (ifOccupied === "append" && !finished));
  }

  async function tryOut<Item>(
    opener: (options: SinkOptions) => Promise<Sink<Item>>,
    { committed: committedSequence, published: publishedSequence }: Sequences,
  ): Promise<Take<Item>> {
    const open = async (isTrial: boolean) =>
      opened.adopt(
        await opener({
          ...{ runId, committedSequence, publishedSequence, generation, notify, onStep, signal },
          ...{ ifOccupied, isTrial, onDataLoss, mayBeLostRun },
        }),
        (sink) => sink.close(),
      );
    try {
      const sink = await open(true);
      return () => sink;
    } catch (thrown) {
      if (thrown instanceof TakeoverPending) return () => open(false);
      throw thrown;
    }
  }

  const tried: Take<Row>[] = [], rows: Sink[] = [];
  for (const opener of spec.sinks) tried.push(await tryOut(opener, manifest.outputs[MAIN_OUTPUT]));
  const takeDeadLetters = await tryOut((it) => spec.openDeadLetters(it), manifest.deadLetters);
  for (const take of tried) rows.push(await take());
  const deadLetters = await takeDeadLetters(), kept = opened.move();
  return { rows, deadLetters, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}
