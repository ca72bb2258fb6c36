import { join } from "node:path";
import { messageOf, RunError, UsageError } from "../../util/errors.ts";
import type { Plan, SourcePlan } from "../../model/plan.ts";
import type { Row } from "../../model/schema.ts";
import type { KafkaSecurity } from "../kafka/security.ts";

/** Where `eddy generate` puts its records. */
export interface TrafficOutlet extends AsyncDisposable {
  /** Whether it held no records when it was opened. */
  readonly wasEmpty: boolean;
  write(source: SourcePlan, records: readonly Row[]): Promise<void>;
}

const PARTITIONS = 3;

/** Produces to each source's topic, which it creates if need be. */
export async function openTopics(
  plan: Plan,
  brokers: readonly string[],
  security: KafkaSecurity,
  topics: Readonly<Record<string, string>>,
): Promise<TrafficOutlet> {
  const { openKafkaProducer } = await import("../kafka/producer.ts");
  await using opened = new AsyncDisposableStack();
  const producer = opened.adopt(await openKafkaProducer(brokers, security), (it) => it.close());
  const created: boolean[] = [];
  for (const { name } of plan.sources) {
    created.push(await producer.ensureTopic(topics[name] ?? name, PARTITIONS));
  }
  const owned = opened.move();
  return {
    wasEmpty: created.every(Boolean),
    write: ({ name, key }, records) =>
      producer.send(
        topics[name] ?? name,
        records.map((record) => ({
          key: key === undefined ? null : record[key]?.toString() ?? null,
          value: JSON.stringify(record),
        })),
      ),
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** Writes a JSON Lines file for each source. */
export async function openFolder(
  plan: Plan,
  folder: string,
  overwrite: boolean,
): Promise<TrafficOutlet> {
  const explain = (thrown: unknown): never => {
    if (thrown instanceof Deno.errors.AlreadyExists) {
      throw new UsageError(`${folder} has such files already. Add --overwrite, or change --out.`);
    }
    throw new RunError(`${folder} cannot be written: ${messageOf(thrown)}.`);
  };
  await using opened = new AsyncDisposableStack();
  await Deno.mkdir(folder, { recursive: true }).catch(explain);
  const writers = new Map<string, WritableStreamDefaultWriter<Uint8Array>>();
  for (const { name } of plan.sources) {
    const mode = { write: true, create: true, truncate: true, createNew: !overwrite };
    const file = await Deno.open(join(folder, `${name}.jsonl`), mode).catch(explain);
    writers.set(name, opened.adopt(file.writable.getWriter(), (writer) => writer.close()));
  }
  const owned = opened.move(), encoder = new TextEncoder();
  return {
    wasEmpty: true,
    write({ name }, records) {
      const text = records.map((record) => `${JSON.stringify(record)}\n`).join("");
      return writers.get(name)!.write(encoder.encode(text)).catch(explain);
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}
