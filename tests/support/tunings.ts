import * as fc from "fast-check";
import { tuning } from "../../runtime/util/tuning.ts";

export type Tuning = typeof tuning;

const SMALL: Record<keyof Tuning, number[]> = {
  cellsBetweenSweepsMin: [1, 16],
  idsIndexedPerStep: [2, 16],
  garbageDoublesMin: [1, 64],
  snapshotSliceBlocks: [1, 3],
  snapshotTurnMs: [0, 0],
  timerWorkPerStep: [1, 10],
};

/** Each of the engine's sizes as it ships, or so small that a few records reach it. */
export const tunings = fc.record(Object.fromEntries(
  Object.entries(SMALL).map(([name, sizes]) => [name, fc.constantFrom(tuning[name], ...sizes)]),
)) as fc.Arbitrary<Tuning>;

/** Sets the engine's sizes, until it is disposed. */
export function tune(sizes: Partial<Tuning>): Disposable {
  const before = { ...tuning };
  Object.assign(tuning, sizes);
  return { [Symbol.dispose]: () => void Object.assign(tuning, before) };
}
