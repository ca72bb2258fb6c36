// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import * as fc from "fast-check";
import { testJob } from "eddy/testing";

/** The ways in which the same records can reach a job. None of them may change its rows. */
export const deliveries = fc.record({
  partitions: fc.integer({ min: 1, max: 4 }),
  batchSize: fc.constantFrom(1, 2, 7, 1024),
  dice: fc.array(fc.nat(999), { minLength: 37, maxLength: 37 }),
  crashes: fc.boolean(),
});

/**
 * Runs a job to its end on events of the form `{ source, record, timeMs }`, in a disorder of up to
 * `delayMs`, over random partitions and in random bursts, with checkpoints and crashes between.
 * The option `afterBurst(driver, atMs)` learns that every event before `atMs - delayMs` was sent.
 */
export function deliver(
  job,
  events,
  delayMs,
  { dice, crashes, ...shape },
  { afterBurst, ...options } = {},
) {
  let throws = 0;
  const roll = (sides) => (dice[throws % dice.length] + Math.floor(throws++ / dice.length)) % sides;
  const driver = testJob(job, { ...options, ...shape });
  const arrivals = events.map((event) => ({ ...event, atMs: event.timeMs + delayMs * roll(3) / 2 }))
    .sort((a, b) => a.atMs - b.atMs)
    .map((event) => ({ ...event, partition: roll(shape.partitions) }));
  for (let at = 0; at < arrivals.length;) {
    const burst = arrivals.slice(at, at += 1 + roll(12));
    for (
      const part of Map.groupBy(burst, (event) => `${event.source}/${event.partition}`).values()
    ) {
      driver.send(part[0].source, part.map(({ record }) => record), part[0].partition);
    }
    const fate = crashes ? roll(5) : -1;
    if (fate === 0) driver.crashAndRestore();
    if (fate === 1) driver.crashAndRestore({ checkpointFirst: false });
    if (fate === 2) driver.checkpoint();
    afterBurst?.(driver, arrivals[at]?.atMs ?? Infinity);
  }
  driver.end();
  return driver;
}
