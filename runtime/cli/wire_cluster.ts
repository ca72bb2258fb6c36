import { availableParallelism, hostname } from "node:os";
import { Autoscaler } from "../cluster/autoscaler.ts";
import { definitionOf } from "../cluster/definition.ts";
import { LoneClusterStore } from "../cluster/lone_cluster_store.ts";
import { ClusterNode } from "../cluster/node.ts";
import { SourceSurvey } from "../cluster/source_survey.ts";
import { ThreadPool } from "../cluster/threads/thread_pool.ts";
import type { JobHandle } from "../execution/job_handle.ts";
import type { RunObserver } from "../model/status.ts";
import type { Outcome } from "../execution/outcome.ts";
import { retryingOpeners } from "./retrying_openers.ts";
import { checksumOf } from "./schema_file.ts";
import type { RunSettings } from "./settings.ts";
import type { WiredRun } from "./wire_run.ts";
import { locateTable } from "./wire_tables.ts";

/** What a thread needs to wire the same run as its node. */
export interface ThreadSetup {
  readonly target: string;
  readonly job: string;
  readonly settings: RunSettings;
}

const THREAD_MAIN = new URL("./thread_main.ts", import.meta.url);

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

/** Runs a job as one node, on its threads and with any others that it meets over NATS. */
export async function runAsNode(
  run: WiredRun,
  setup: ThreadSetup,
  handle: JobHandle,
): Promise<Outcome> {
  const { settings } = setup, { plan, signal, notify, clock, runName } = run;
  const id = crypto.randomUUID().replaceAll("-", "").slice(0, 12),
    label = `${hostname()} (process ${Deno.pid})`;
  await using opened = new AsyncDisposableStack();
  const close = <Open extends { close(): Promise<void> }>(open: Open): Promise<void> =>
    open.close();

  const scaler = settings.workers === "auto" ? new Autoscaler(availableParallelism()) : undefined;
  const workers = (): number => scaler?.workers ?? settings.workers as number;
  let hasWorked = false;
  const retrying = { ...run, ...retryingOpeners(run, () => hasWorked) };
  const pool = opened.use(new ThreadPool(retrying, workers, THREAD_MAIN, setup, run.shareTables));
  opened.use(await run.loadTables());
  // The others wait for a node that has joined, so it first loads its connectors and tries them.
  if (settings.nats) await SourceSurvey.of(run);

  const nats = settings.nats && opened.adopt(
    await (await import("../cluster/nats/mod.ts")).openNats(settings.nats.url, {
      ...{ ...settings.nats, runName, nodeId: id, label, notify, signal },
      ...{ job: plan.job.name, resultFields: plan.result.fields, handle },
    }),
    close,
  );
  const clusterStore = opened.adopt(
    nats
      ? await (await import("../cluster/redis/cluster_store.ts")).openRedisClusterStore(
        settings.state!,
        {
          ...settings.redis,
          runName,
          notify,
          signal,
        },
      )
      : new LoneClusterStore(await run.openStore?.()),
    close,
  );
  const observer: RunObserver = {
    coordinating(view) {
      handle.coordinating(view);
      nats?.observer.coordinating?.(view);
    },
    published: (rows) => nats?.observer.published?.(rows),
    workers(statuses) {
      hasWorked = true;
      handle.workers(statuses);
      scaler?.observe(statuses, clock.elapsed());
      nats?.observer.workers?.(statuses);
    },
    membership(change) {
      const { generation, nodes, reason } = change,
        total = nodes.reduce((sum, node) => sum + node.workers, 0);
      notify(
        `Generation ${generation} has ${count(total, "worker")} on ${
          count(nodes.length, "node")
        }: ${reason}.`,
      );
      nats?.observer.membership?.(change);
    },
  };
  if (nats) notify(`Joining as node ${id}.`);
  const tables = Object.entries(settings.tables).map((
    [name, where],
  ) => [`--table ${name}`, locateTable(name, where, settings).description]);
  const definition = definitionOf(run, {
    ...Object.fromEntries(tables),
    "the flags on how to read values": JSON.stringify(settings.reading),
    "--format": JSON.stringify(Object.entries(settings.formats).sort()),
    "--schema": JSON.stringify(
      Object.entries(settings.schemas).map(([name, file]) => [name, checksumOf(file)]).sort(),
    ),
    "--sink": run.sinkPlaces.join(" and "),
    "--dead-letters": settings.deadLetters ?? "the default",
    "--on-bad-record": settings.failOnBadRecord ? "fail" : "dead-letter",
    "--until-end": settings.untilEnd ? "on" : "off",
  });
  const keepsState = run.openStore !== undefined, network = nats?.network;
  return await new ClusterNode({
    id,
    label,
    definition,
    spec: { ...retrying, observer },
    clusterStore,
    network,
    pool,
    keepsState,
  }).run();
}
