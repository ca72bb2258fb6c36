import type { Manifest } from "../checkpoint/checkpoint.ts";
import { MAIN_OUTPUT } from "../checkpoint/identity.ts";
import type { Sequences } from "../checkpoint/manifest.ts";
import type { Row } from "../model/schema.ts";
import { type Sink, type SinkOptions, TakeoverPending } from "../model/sink.ts";
import type { Json } from "../util/json.ts";
import { setting } from "../util/setting.ts";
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
  options: OpeningOptions,
): Promise<OpenSinks> {
  await using opened = new AsyncDisposableStack();
  const tried = await tryOutAll(spec, manifest, options, opened), rows: Sink[] = [];
  for (const take of tried.rows) rows.push(await take());
  const deadLetters = await tried.deadLetters(), kept = opened.move();
  if (spec.ifOccupied === "append" && !spec.openStore) {
    spec.notify(
      "This run keeps no state, so if it is cut short, running it again appends its rows again. " +
        `With ${setting("state")}, it would go on where it stopped.`,
    );
  }
  return { rows, deadLetters, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}

/** Throws if a sink would refuse a new run, which then need not discard the state of the last. */
export async function checkSinks(spec: RunSpec, manifest: Manifest): Promise<void> {
  await using opened = new AsyncDisposableStack();
  const options = { generation: undefined, mayBeLost: false };
  await tryOutAll(spec, manifest, options, opened);
}

async function tryOutAll(
  spec: RunSpec,
  manifest: Manifest,
  { generation, mayBeLost }: OpeningOptions,
  opened: AsyncDisposableStack,
): Promise<{ rows: Take<Row>[]; deadLetters: Take<string> }> {
  const { notify, onStep, signal, ifOccupied, onDataLoss } = spec, { runId } = manifest;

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

  const rows: Take<Row>[] = [];
  for (const opener of spec.sinks) rows.push(await tryOut(opener, manifest.outputs[MAIN_OUTPUT]));
  const deadLetters = await tryOut((it) => spec.openDeadLetters(it), manifest.deadLetters);
  return { rows, deadLetters };
}
