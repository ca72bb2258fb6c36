// The Flink job that Eddy takes over from: a topic into a Postgres table.
import { globSync } from "node:fs";
import { delimiter } from "node:path";
import { mavenClassPath } from "../../services/java.ts";
import { flinkLaunch, readSql } from "../flink/launch.ts";

const JDBC_VERSION = "4.1.0-2.2";

export interface OldJobOptions {
  readonly brokers: string;
  readonly postgresUrl: string;
  readonly scratch: string;
  readonly savepoint?: string;
}

export interface OldJob extends Disposable {
  hasExited(): boolean;
  /** As `flink stop`. Gives the savepoint. */
  stop(): Promise<string>;
}

export async function startOldJob(options: OldJobOptions): Promise<OldJob> {
  const { brokers, scratch, savepoint } = options;
  const { host, pathname, username } = new URL(options.postgresUrl);
  const database = `jdbc:postgresql://${host}${pathname}?user=${username}`;
  const jdbc = await mavenClassPath(`flink-jdbc-${JDBC_VERSION}`, [
    `org.apache.flink:flink-connector-jdbc-postgres:${JDBC_VERSION}`,
    "org.postgresql:postgresql:42.7.3",
  ]);
  const { program, args, env } = await flinkLaunch({
    sql: await readSql("orders_to_postgres.sql", { brokers, database }),
    ...{ scratch, checkpointEveryMs: 2000, heapMegabytes: 512 },
    settings: {
      "bench.stops-with-input": "true",
      ...savepoint && { "execution.state-recovery.path": savepoint },
    },
  });
  const classPathAt = args.indexOf("-cp") + 1;
  const jars = globSync(jdbc).filter((path) => path.endsWith(".jar"));
  const child = new Deno.Command(program, {
    args: [
      "-XX:TieredStopAtLevel=1",
      ...args.with(classPathAt, [args[classPathAt], ...jars].join(delimiter)),
    ],
    env: { ...env, TZ: "UTC" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  let hasExited = false;
  const output = child.output().finally(() => hasExited = true);
  return {
    hasExited: () => hasExited,
    async stop() {
      await child.stdin.getWriter().write(Uint8Array.of(0x0a));
      const { success, stdout } = await output;
      if (!success) throw new Error("Flink failed to stop.");
      return new TextDecoder().decode(stdout).trim().split("\n").at(-1)!;
    },
    [Symbol.dispose]: () => void (hasExited || child.kill("SIGKILL")),
  };
}
