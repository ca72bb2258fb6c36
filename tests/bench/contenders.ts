// The contenders that run on Deno: Eddy, and the limits that it is held against.
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import type { Contender, Race } from "./contender.ts";
import { denoLaunch, EDDY_MAIN } from "./deno_launch.ts";
import { SINK_FORMATS } from "./outputs.ts";
import { WORKLOADS } from "./workloads.ts";

const DRAIN = new URL("./drain.ts", import.meta.url);
const DUCKDB_CTR = new URL("./duckdb_ctr.ts", import.meta.url);

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** As `--source` takes them. */
function sourcesOf({ files, brokers, topics }: Race): string[] {
  return Object.keys(files.counts).map((name) =>
    name in topics
      ? `${name}=kafka://${brokers}/${topics[name]}`
      : `${name}=${join(files.folder, `${name}.jsonl`)}`
  );
}

/** @param main The program of another checkout. */
export function eddy(workers: number, main = EDDY_MAIN): Contender {
  return {
    name: `Eddy, ${counted(workers, "worker")}`,
    prepare(race) {
      const { workload, params, files, output, scratch } = race, format = SINK_FORMATS[workload];
      const tables = Object.keys(WORKLOADS[workload].tables);
      const launch = denoLaunch(main, [
        ...["run", workload, "--until-end", "--workers", String(workers)],
        ...sourcesOf(race).flatMap((source) => ["--source", source]),
        ...tables.flatMap((name) => ["--table", `${name}=${join(files.folder, `${name}.csv`)}`]),
        ...Object.entries(params).flatMap(([name, value]) => ["--set", `${name}=${value}`]),
        ...["--state", join(scratch, "state"), "--checkpoint-every", `${race.checkpointEveryMs}ms`],
        ...["--sink", `${format}:${format === "jsonl" ? join(output, "rows.jsonl") : output}`],
        ...["--http", "off"],
      ]);
      // This comes before Eddy starts workers, connects or loads tables, so those count as work.
      return Promise.resolve({ ...launch, startedLine: /Rows go to / });
    },
  };
}

export async function duckdb(threads: number): Promise<Contender> {
  const database = await DuckDBInstance.create(":memory:");
  const [[version]] = (await (await database.connect()).runAndReadAll("SELECT version()"))
    .getRows();
  database.closeSync();
  return {
    name: `DuckDB ${version.slice(1)}, ${counted(threads, "thread")}`,
    prepare: ({ files, output }) =>
      Promise.resolve(denoLaunch(DUCKDB_CTR, [files.folder, output, String(threads)])),
  };
}

function drain(name: string, depth: "read" | "decode"): Contender {
  return {
    name,
    onlyReads: true,
    prepare: (race) =>
      Promise.resolve(
        denoLaunch(DRAIN, [depth, race.workload, String(race.files.events), ...sourcesOf(race)]),
      ),
  };
}

export const READING_LIMITS: readonly Contender[] = [
  drain("Reading alone", "read"),
  drain("Reading and decoding alone", "decode"),
];
