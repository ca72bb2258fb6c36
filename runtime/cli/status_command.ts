import { writeToStdout } from "../connectors/terminal/stdout.ts";
import { harmless, Table } from "../connectors/terminal/table.ts";
import type { RecordCounts } from "../engine/record_counts.ts";
import { encodeLines } from "../formats/text/lines.ts";
import { RunError, UsageError } from "../util/errors.ts";
import type { JsonObject } from "../util/json.ts";
import type { ActorStatus, RunStatus } from "../model/status.ts";
import { suggest } from "../util/suggest.ts";
import type { FlagValues } from "./flags.ts";
import { readHttpSettings } from "./http_settings.ts";
import { countLines, missLines, withheldLines } from "./report.ts";

const ANSWER_MS_MAX = 10_000;

async function get<Answer>(flags: FlagValues, path: string): Promise<Answer> {
  const http = readHttpSettings(flags);
  if (!http) throw new UsageError("--http must be the address of a run's console.");
  const { hostname, port, token } = http,
    place = `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
  const response = await fetch(`http://${place}/api/${path}`, {
    headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(ANSWER_MS_MAX),
  }).catch(() => undefined);
  const body = await response?.json().catch(() => undefined);
  if (!response || !body) {
    throw new RunError(`No run answers at ${place}.`, {
      place,
      remedy: `Give --http the address that the run printed after "Console:".`,
    });
  }
  if (response.ok) return body;
  if (response.status === 401) {
    throw new RunError(`The run at ${place} needs its token in EDDY_HTTP_TOKEN.`, { place });
  }
  throw response.status === 400 ? new UsageError(body.error) : new RunError(body.error);
}

async function statuses(flags: FlagValues): Promise<RunStatus[]> {
  const { jobs } = await get<{ jobs: { name: string; kind: string }[] }>(flags, "jobs");
  const names = jobs.filter(({ kind }) => kind === "stream").map(({ name }) => name),
    wanted = flags.text("job");
  if (wanted !== undefined && !names.includes(wanted)) {
    throw new UsageError(`--job ${wanted}: the run has no such job.`, {
      remedy: suggest(wanted, names),
    });
  }
  return Promise.all(
    (wanted ? [wanted] : names).map((name) => get<RunStatus>(flags, `jobs/${name}/status`)),
  );
}

function print(lines: readonly string[]): Promise<void> {
  return writeToStdout(encodeLines(lines, (line) => line));
}

function table(columns: string[], rows: unknown[][]): string[] {
  const { heading, body } = new Table(columns).layOut(rows);
  return ["", ...[...heading, ...body].map((line) => `  ${line}`)];
}

function statusLines(
  { job, why, nodes, workers, checkpoints, accounts, lookups, coordinator, resultRange }: RunStatus,
): string[] {
  const stages = Map.groupBy(workers.flatMap((worker) => worker.stages), ({ id }) => id),
    last = checkpoints.at(-1);
  return [
    harmless(`${job}: ${why}`),
    ...Object.entries(accounts as Record<string, RecordCounts>)
      .flatMap(([source, counts]) => countLines(source, counts)).map(harmless),
    ...missLines(lookups),
    ...withheldLines(resultRange).map(harmless),
    last
      ? `  Checkpoint ${last.checkpoint} was taken at ${last.at}, in ${last.tookMs} ms.`
      : "  No checkpoint since this coordinator started.",
    ...table(
      ["stage", "actors", "messages"],
      [...stages].map(([id, parts]) => [
        id,
        parts.reduce((sum, { actors }) => sum + actors, 0),
        parts.reduce((sum, { messages }) => sum + messages, 0),
      ]),
    ),
    ...table(
      ["source", "partition", "offset", "lag", "watermark", "state"],
      workers.flatMap((worker) => worker.partitions).map((
        { source, partition, cursor, lag, watermark, state },
      ) => [
        source,
        partition,
        (cursor as JsonObject | null)?.offset ?? "",
        lag ?? "",
        watermark ?? "",
        state,
      ]),
    ),
    ...table(
      ["node", "workers", "shards", "role"],
      nodes.map(({ id, label, workers: count }) => [
        label,
        count,
        workers.filter(({ node }) => node === id).flatMap(({ shards }) => shards).length,
        id === coordinator ? "coordinator" : "",
      ]),
    ),
    "",
  ];
}

/** `eddy status`. */
export async function printStatus(flags: FlagValues, format: "table" | "jsonl"): Promise<void> {
  const all = await statuses(flags);
  await print(
    format === "table" ? all.flatMap(statusLines) : all.map((status) => JSON.stringify(status)),
  );
}

/** `eddy inspect`. */
export async function printActor(stage: string, key: string, flags: FlagValues): Promise<void> {
  const all = await statuses(flags), having = all.filter(({ keys }) => Object.hasOwn(keys, stage));
  if (having.length === 0) {
    throw new UsageError(`There is no stage ${stage} with actors.`, {
      remedy: suggest(
        stage,
        all.flatMap(({ keys }) => Object.keys(keys)),
      ),
    });
  }
  if (having.length > 1) {
    throw new UsageError(`Several jobs have a stage ${stage}.`, {
      remedy: `Add --job with one of: ${having.map(({ job }) => job).join(", ")}.`,
    });
  }
  const path = `jobs/${having[0].job}/actor?${new URLSearchParams({ stage, key })}`;
  const { actor } = await get<{ actor: ActorStatus | null }>(flags, path);
  if (!actor) {
    throw new RunError(
      `Stage ${stage} has no live actor with this key. It has had no message, or has ended.`,
    );
  }
  await print(JSON.stringify(actor, null, 2).split("\n").map(harmless));
}
