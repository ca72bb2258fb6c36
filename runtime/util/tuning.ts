/**
 * Sizes that trade speed against memory and pauses, and never change a row. Only tests set them, so
 * that a hundred records take the branches that would else need millions.
 */
export const tuning = {
  /** The id table hands out at least so many cells between two sweeps. */
  cellsBetweenSweepsMin: 1 << 16,
  /** A new index of ids gets so many handles in one step, which takes a few milliseconds. */
  idsIndexedPerStep: 1 << 17,
  /** An actor heap with less garbage is not compacted. */
  garbageDoublesMin: 1 << 15,
  /** A snapshot may pause after so many actors' blocks. */
  snapshotSliceBlocks: 8192,
  /** A snapshot is written for this long, and then the stream has a turn. */
  snapshotTurnMs: 40,
  /** In one step a stage fires timers until they and the messages that they cause are so many. */
  timerWorkPerStep: 1 << 17,
};
