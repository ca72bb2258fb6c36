import process from "node:process";
import { Counter, Gauge, Registry } from "prom-client";
import { type RecordCounts, total } from "../engine/record_counts.ts";
import type { JobHandle } from "../execution/job_handle.ts";

/** Labels never come from data, and only this many partitions of a job get series of their own. */
const PARTITIONS_MAX = 256;

type Labels = Record<string, string | number>;

/** The name and help of each metric. A name that ends in `_total` is a counter. */
const METRICS = {
  eddy_coordinating: "1 on the process that reports the run's records, checkpoints and sinks",
  eddy_nodes: "Live nodes",
  eddy_workers: "Workers of this process",
  eddy_records_read_total: "Records read, as of the last checkpoint",
  eddy_records_skipped_total: "Records left out by a rule",
  eddy_dead_letters_total: "Records sent to the dead-letter queue",
  eddy_table_lookups_total: "Lookups in a table, as of the last checkpoint",
  eddy_table_misses_total: "Lookups that found no row",
  eddy_checkpoints_total: "Checkpoints taken",
  eddy_checkpoint_duration_seconds: "The last checkpoint, from its barrier until it was published",
  eddy_checkpoint_timestamp_seconds: "When the last checkpoint was taken",
  eddy_state_bytes: "The size of the stored actors",
  eddy_sink_waiting_seconds: "For how long the slowest sink has been busy with the present outbox",
  eddy_stage_actors: "Live actors in this process",
  eddy_stage_messages_total: "Messages handled in this process",
  eddy_partition_lag_records: "Records that wait in Kafka",
  eddy_partition_watermark_seconds: "A partition's watermark",
  eddy_partition_idle: "1 for an idle partition",
  eddy_worker_busy_ratio: "The share of time that a worker works",
  eddy_worker_held_back: "1 while a worker's sources wait for the sinks",
  eddy_process_resident_bytes: "The memory of the whole process",
  eddy_process_cpu_seconds_total: "The processor time of the whole process",
} as const;

type Add = (name: keyof typeof METRICS, value: number | null | undefined, labels?: Labels) => void;

function addRun({ view }: JobHandle, add: Add): void {
  add("eddy_coordinating", view ? 1 : 0);
  if (!view) return;
  const { nodes, accounts, lookups, checkpoints, sinks } = view.status(), last = checkpoints.at(-1);
  add("eddy_nodes", nodes.length);
  for (const [source, counts] of Object.entries(accounts as Record<string, RecordCounts>)) {
    let skipped = total(counts.skipped), { late } = counts.setAside;
    for (const stage of Object.values(counts.stages ?? {})) {
      skipped += total(stage.skipped);
      late += stage.late;
    }
    add("eddy_records_read_total", counts.read, { source });
    add("eddy_records_skipped_total", skipped, { source });
    for (const [reason, count] of Object.entries({ ...counts.setAside, late })) {
      add("eddy_dead_letters_total", count, { source, reason });
    }
  }
  for (const [table, count] of Object.entries(lookups)) {
    add("eddy_table_lookups_total", count.lookups, { table });
    add("eddy_table_misses_total", count.misses, { table });
  }
  add("eddy_checkpoints_total", last?.checkpoint);
  add("eddy_checkpoint_duration_seconds", last && last.tookMs / 1000);
  add("eddy_checkpoint_timestamp_seconds", last && Date.parse(last.at) / 1000);
  add("eddy_state_bytes", last?.stateBytes);
  add("eddy_sink_waiting_seconds", Math.max(0, ...sinks.map(({ waitingMs }) => waitingMs)) / 1000);
}

function addWorkers({ ownWorkers: workers }: JobHandle, add: Add): void {
  add("eddy_workers", workers.length);
  for (const { thread, busy, heldBack, stages } of workers) {
    add("eddy_worker_busy_ratio", busy, { thread });
    add("eddy_worker_held_back", heldBack ? 1 : 0, { thread });
    for (const { id: stage, actors, messages } of stages) {
      add("eddy_stage_actors", actors, { stage });
      add("eddy_stage_messages_total", messages, { stage });
    }
  }
  for (
    const { source, partition, lag, watermark, state } of workers.flatMap((it) => it.partitions)
      .slice(0, PARTITIONS_MAX)
  ) {
    add("eddy_partition_lag_records", lag, { source, partition });
    add(
      "eddy_partition_watermark_seconds",
      watermark === null ? null : Date.parse(watermark) / 1000,
      { source, partition },
    );
    add("eddy_partition_idle", state === "idle" ? 1 : 0, { source, partition });
  }
}

/** The metrics of this process, for Prometheus. Summed over the nodes they are the cluster's. */
export async function renderMetrics(jobs: readonly JobHandle[]): Promise<Response> {
  const registry = new Registry(), { user, system } = process.cpuUsage();
  for (const job of jobs) {
    const add: Add = (name, value, more = {}) => {
      if (value === null || value === undefined) return;
      const labels = { job: job.name, ...more };
      const options = {
        name,
        help: METRICS[name],
        labelNames: Object.keys(labels),
        registers: [registry],
      };
      const metric = registry.getSingleMetric(name) ??
        (name.endsWith("_total") ? new Counter(options) : new Gauge(options));
      (metric as Gauge).inc(labels, value);
    };
    addRun(job, add);
    addWorkers(job, add);
    add("eddy_process_resident_bytes", Deno.memoryUsage().rss);
    add("eddy_process_cpu_seconds_total", (user + system) / 1e6);
  }
  return new Response(await registry.metrics(), {
    headers: { "content-type": registry.contentType },
  });
}
