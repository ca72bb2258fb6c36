/** Times a million rows into the Postgres sink, and into a lookup table from CSV and Postgres. */
import { join } from "node:path";
import { openPostgresSink } from "../../runtime/connectors/postgres/sink.ts";
import { locate } from "../../runtime/connectors/list.ts";
import { openTable } from "../../runtime/connectors/tables/open_table.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { layoutOf } from "../formats/support.ts";
import { startPostgres } from "../services/postgres.ts";
import { outbox, sinkOptions } from "../sinks/support.ts";

const OUTBOXES = 50;
const OUTBOX_ROWS = 20_000;
const fields = {
  product_id: field.text(),
  category: field.text(),
  price: field.decimal(),
  commission_rate: field.decimal(),
};

function product(n: number) {
  return {
    product_id: `product-${String(n).padStart(8, "0")}`,
    category: `category-${n % 50}`,
    price: new Decimal(BigInt(n % 99_991), 2),
    commission_rate: new Decimal(BigInt(n % 30), 2),
  };
}

async function measureLoad(where: string): Promise<void> {
  const startMs = performance.now();
  let tickMs = startMs, stallMs = 0;
  const ticker = setInterval(() => {
    stallMs = Math.max(stallMs, performance.now() - tickMs);
    tickMs = performance.now();
  }, 1);
  const layout = { ...layoutOf(fields), keyField: "product_id" };
  const { signal } = new AbortController();
  const table = await openTable(locate("table", where, "--table"), {
    layout,
    refreshEveryMs: Infinity,
    signal,
  });
  const loadMs = Math.round(performance.now() - startMs);
  clearInterval(ticker);
  (globalThis as { gc?: () => void }).gc?.();
  const { heapUsed, rss } = Deno.memoryUsage();
  const [heapMb, residentMb] = [heapUsed, rss].map((bytes) => Math.round(bytes / 1e6));
  console.log(where, { loadMs, stallMs: Math.round(stallMs), heapMb, residentMb });
  await table.close();
}

async function measureAll(): Promise<void> {
  await using server = await startPostgres();
  const url = `${server.url}?table=products`;
  const csv = join(server.folder, "products.csv");
  Deno.writeTextFileSync(csv, `${Object.keys(fields)}\n`);
  const sink = await openPostgresSink(url, { fields }, sinkOptions());
  let publishMs = 0;
  for (let done = 0; done < OUTBOXES; done++) {
    const rows = Array.from({ length: OUTBOX_ROWS }, (_, n) => product(done * OUTBOX_ROWS + n));
    const lines = rows.map((row) => `${Object.values(row)}\n`);
    Deno.writeTextFileSync(csv, lines.join(""), { append: true });
    const startMs = performance.now();
    await sink.publish(outbox(done + 1, rows));
    publishMs += performance.now() - startMs;
  }
  await sink.close();
  console.log("sink", { publishMs: Math.round(publishMs) });
  for (const where of [csv, url]) {
    const args = ["run", "-A", "--v8-flags=--expose-gc", import.meta.url, where];
    await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  }
}

await (Deno.args.length === 0 ? measureAll() : measureLoad(Deno.args[0]));
