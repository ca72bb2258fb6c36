import { keepLongNumbers } from "../../formats/json/number.ts";
import type { Json } from "../../util/json.ts";
import type { RunStatus, RunView } from "../../model/status.ts";
import { Refusal } from "./reply.ts";

type Query = (view: RunView, request: string) => Json | Promise<Json>;

/** What can be asked of a run, by the last token of its subject. */
export const QUERIES: Readonly<Record<string, Query>> = {
  status: (view) => summaryOf(view.status()),
  shards: (view) => shardMapOf(view.status()),
  watermarks: (view) => watermarksOf(view.status()),
  checkpoints: (view) => ({ checkpoints: view.status().checkpoints }),
  actor: findActor,
};

function summaryOf(status: RunStatus): Json {
  const { job, runId, generation, coordinator, nodes, workers, checkpoints, accounts } = status;
  return {
    job,
    runId,
    why: status.why,
    generation,
    coordinator,
    nodes,
    workers: workers.map(({ node, thread, busy, heldBack }) => ({ node, thread, busy, heldBack })),
    actors: sum(workers.flatMap(({ stages }) => stages).map(({ actors }) => actors)),
    lag: lagOf(status),
    checkpoint: checkpoints.at(-1) ?? null,
    accounts,
  };
}

function shardMapOf({ generation, workers }: RunStatus): Json {
  return {
    generation,
    workers: workers.map(({ node, thread, shards, partitions }) => ({
      node,
      thread,
      shards,
      partitions: partitions.map(({ source, partition }) => ({ source, partition })),
    })),
  };
}

function watermarksOf(status: RunStatus): Json {
  const { workers } = status;
  const stages = Map.groupBy(workers.flatMap(({ stages }) => stages), ({ id }) => id);
  return {
    lag: lagOf(status),
    partitions: workers.flatMap(({ node, thread, partitions }) =>
      partitions.map((partition) => ({ ...partition, node, thread }))
    ),
    stages: [...stages].map(([id, parts]) => ({
      id,
      actors: sum(parts.map(({ actors }) => actors)),
      // A worker that still restores has no watermark, so the stage has none.
      watermark: parts.length < workers.length
        ? null
        : parts.map(({ watermark }) => watermark).reduce(earlier),
    })),
  };
}

async function findActor(view: RunView, request: string): Promise<Json> {
  const { stage, key } = parseActorRequest(request);
  const actor = await view.inspect(stage, key);
  if (actor) return actor;
  throw new Refusal("not_found", `The stage ${stage} has no live actor with this key.`);
}

function parseActorRequest(request: string): { stage: string; key: Json } {
  // A long id would be rounded as a number. As text it keeps its digits, and is the same key.
  const keepDigits = (name: string, value: unknown, context?: { source?: string }) =>
    keepLongNumbers(name, value, context) === value ? value : context?.source;
  try {
    const { stage, key } = JSON.parse(request, keepDigits);
    if (typeof stage !== "string" || key === undefined) throw new TypeError();
    return { stage, key };
  } catch {
    throw new Refusal("bad_request", 'Send JSON of the form {"stage": "ID", "key": KEY}.');
  }
}

function lagOf({ workers }: RunStatus): number | null {
  const lags = workers.flatMap(({ partitions }) => partitions).flatMap(({ lag }) => lag ?? []);
  return lags.length === 0 ? null : sum(lags);
}

function earlier(a: string | null, b: string | null): string | null {
  if (a === null || b === null) return null;
  return Date.parse(b) < Date.parse(a) ? b : a;
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
