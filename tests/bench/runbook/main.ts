/** `deno task bench:runbook`: follows docs/migration.md against a real Flink job. Needs `psql`. */
import assert from "node:assert/strict";
import { sql } from "../../postgres/support.ts";
import { startKafka, startPostgres, waitFor } from "../../services/mod.ts";
import { startOldJob } from "./old_job.ts";
import { RunbookShell } from "./shell.ts";
import { batchRows, sendOrders, timeOf } from "./traffic.ts";

const TABLE = `CREATE TABLE order_stats (
  window_start timestamp PRIMARY KEY, window_end timestamp NOT NULL, unique_users bigint,
  total_orders bigint, total_revenue numeric(18, 2), avg_order_value numeric(18, 2),
  processed_at timestamp)`;
const ROWS = `SELECT extract(epoch FROM window_start) * 1000, unique_users, total_orders,
  total_revenue * 100, avg_order_value * 100, processed_at FROM order_stats ORDER BY 1`;

async function followRunbook(brokers: string, postgresUrl: string, scratch: string): Promise<void> {
  const shell = new RunbookShell(scratch, {
    ...{ BROKERS: brokers, DATABASE: postgresUrl },
    ...{ TRIAL_FROM: timeOf(3), TRIAL_UNTIL: timeOf(9) },
  });

  /** @param writers A letter for each minute that is to be in the table: Flink's or Eddy's. */
  async function checkTable(writers: string, hasFailed = (): boolean => false): Promise<void> {
    let rows: string[][] = [];
    await waitFor(`${writers.length} rows`, async () => {
      assert.ok(!hasFailed(), "the job has exited");
      return (rows = await sql(postgresUrl, ROWS)).length >= writers.length;
    }, { timeoutMs: 180_000 });
    assert.deepEqual(rows.map((row) => row.slice(0, -1).map(Number)), batchRows(writers.length));
    assert.equal(rows.map((row) => row.at(-1) === null ? "F" : "E").join(""), writers);
    console.log(`\nThe table equals the batch computation. Its rows are by: ${writers}`);
  }

  await sql(postgresUrl, TABLE);
  await sendOrders(brokers, 0, 10);
  using flink = await startOldJob({ brokers, postgresUrl, scratch });
  await checkTable("F".repeat(9), flink.hasExited);
  await shell.runNext(); // Trial
  await shell.runNext(); // Compare

  const savepoint = await flink.stop();
  await sendOrders(brokers, 10, 15);
  await shell.runNext(); // The time of the switch
  const eddy = shell.startNext();
  let hasExited = false;
  eddy.status.then(() => hasExited = true);
  try {
    await sendOrders(brokers, 15, 20);
    await checkTable("F".repeat(9) + "E".repeat(10), () => hasExited);
  } finally {
    if (!hasExited) eddy.kill("SIGTERM");
  }
  assert.equal((await eddy.status).code, 0);

  await sendOrders(brokers, 20, 25);
  using restored = await startOldJob({ brokers, postgresUrl, scratch, savepoint });
  await checkTable("F".repeat(24), restored.hasExited);
  await shell.runNext(); // The check of the roll back

  await restored.stop();
  await sendOrders(brokers, 25, 30);
  await shell.runNext(); // Switch again
  await checkTable("F".repeat(9) + "E".repeat(20));
  assert.deepEqual(shell.blocks, []);
}

{
  await using opened = new AsyncDisposableStack();
  const scratch = await Deno.makeTempDir({ prefix: "eddy-runbook-" });
  opened.defer(() => Deno.remove(scratch, { recursive: true }));
  const kafka = opened.adopt(await startKafka(), (server) => server.close());
  const postgres = opened.adopt(await startPostgres(), (server) => server.close());
  await followRunbook(kafka.brokers, postgres.url, scratch);
}
