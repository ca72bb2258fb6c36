/**
 * How often this thread took each branch that a short run seldom takes. Nothing in the runtime
 * reads the counts: a long simulation fails if one of them stays at zero.
 */
export const reached = {
  idSweep: 0,
  idSweepForgetsEndedActors: 0,
  idAddedDuringIndexBuild: 0,
  heapCompaction: 0,
  stateTooLargeToPack: 0,
  handlerDuringSnapshot: 0,
  wallClockWatermark: 0,
  frameAheadOfBarrier: 0,
  packetsResent: 0,
  timersLeftDue: 0,
  timerFiredBeforeMessage: 0,
};
