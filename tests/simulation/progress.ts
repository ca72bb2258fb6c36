import { INPUT_END_MS } from "./input.ts";
import { overdueRows } from "./verdict.ts";
import type { World } from "./world.ts";

/** In simulated time: how long due rows may take once nothing is broken, and how long the end. */
const RECOVERY_MS_MAX = 30_000;
const CHECK_EVERY_MS = 1000;

/**
 * Ends the input, and fails a run that stalls after the faults have stopped. An input that stays
 * open moves on then, by fresh records or the wall clock, and ends only once the due rows are out.
 */
export function demandProgress(world: World, faultsEndMs: number): void {
  const { timeline, input, scenario: { inputMs, staysOpen, isLive, workload } } = world;
  const calmFromMs = Math.max(faultsEndMs, inputMs);

  function closeInput(): void {
    timeline.note("the input ends");
    input.close();
    timeline.after(Math.max(calmFromMs - timeline.nowMs, 0) + RECOVERY_MS_MAX, () => {
      throw new Error("The run did not end.");
    });
  }

  function awaitDueRows(): void {
    const overdue = overdueRows(world, INPUT_END_MS - workload.plan.delayMs);
    if (overdue.length === 0) return closeInput();
    if (timeline.nowMs > calmFromMs + RECOVERY_MS_MAX) {
      throw new Error(`${overdue.length} rows are due and do not come, such as ${overdue[0]}`);
    }
    timeline.after(CHECK_EVERY_MS, awaitDueRows);
  }

  if (!staysOpen) return void timeline.after(inputMs, closeInput);
  timeline.after(calmFromMs, () => {
    if (!isLive) input.appendFreshRecords();
    awaitDueRows();
  });
}
