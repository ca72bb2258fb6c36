import { setTimeout as sleep } from "node:timers/promises";
import type { Plan } from "../../model/plan.ts";
import type { Row } from "../../model/schema.ts";
import type { Producer } from "../connector.ts";
import { type Arrival, type Era, Traffic } from "./traffic.ts";

const TICKS_PER_WRITE_MAX = 2000;
const REST_MS = 50;

/**
 * Writes a generator's records, and gives how many each source got.
 * @param producers One for each source, in the plan's order.
 * @param tickCount With it, as fast as can be; without, in step with the wall clock until aborted.
 */
export async function produceTraffic(
  plan: Plan,
  era: Era,
  producers: readonly Pick<Producer, "write">[],
  { tickCount, signal }: { readonly tickCount?: number; readonly signal?: AbortSignal },
): Promise<Record<string, number>> {
  const traffic = new Traffic(plan, { eras: [era], nextTick: 0, replayFromTick: 0 });
  const written = Object.fromEntries(plan.sources.map(({ name }) => [name, 0]));
  const isDue = (): boolean =>
    tickCount === undefined ? traffic.nextTickMs <= Date.now() : traffic.nextTick < tickCount;

  for (let ended = false; !ended && !signal?.aborted;) {
    const batches = new Map(plan.sources.map(({ name }): [string, Row[]] => [name, []]));
    const arrive = ({ source, record }: Arrival): number => batches.get(source)!.push(record);
    for (let ticks = 0; ticks < TICKS_PER_WRITE_MAX && isDue(); ticks++) traffic.tick(arrive);
    ended = traffic.nextTick === tickCount;
    if (ended) traffic.drain(arrive);
    await Promise.all(plan.sources.map(async ({ name, key }, index) => {
      const records = batches.get(name)!.map((record) => ({
        key: key === undefined ? null : record[key]?.toString() ?? null,
        value: JSON.stringify(record),
      }));
      if (records.length > 0) await producers[index].write(records);
      written[name] += records.length;
    }));
    if (!ended && !isDue()) await sleep(REST_MS);
  }
  return written;
}
