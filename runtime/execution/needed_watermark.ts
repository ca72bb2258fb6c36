import type { Plan } from "../model/plan.ts";
import { SOURCE_WATERMARK } from "../model/watermark_plan.ts";

/** No stage is taken to hold rows for longer. */
const HELD_MS_MAX = 2 ** 40;

/** Where a stage's watermark stands at best, when no timer is due and no actor's state holds it. */
function stageWatermarkAt({ stages, watermarks }: Plan, stageId: string, sourceMs: number): number {
  const values = new Float64Array(watermarks.count);
  values[SOURCE_WATERMARK] = sourceMs;
  const lowestOf = (indexes: readonly number[]): number =>
    Math.min(...indexes.map((index) => values[index]));
  for (const [index, { id, waitMs = 0 }] of stages.entries()) {
    const { inputProgress, followed, progress, outputs } = watermarks.stages[index];
    const followedMs = lowestOf(followed.map(({ index }) => index)) + waitMs;
    const ownMs = Math.min(lowestOf(inputProgress), followedMs);
    if (id === stageId) return ownMs;
    if (progress !== undefined) values[progress] = ownMs;
    for (const { index, from, lowest } of outputs) {
      const passedMs = lowestOf([...from, progress ?? inputProgress[0]]);
      values[index] = Math.min(passedMs, lowest?.(Math.floor(ownMs)) ?? Infinity);
    }
  }
  return sourceMs;
}

/** How far the sources' watermark must come at least, for a timer of a stage to be due. */
export function neededWatermark(plan: Plan, stageId: string, timerMs: number): number {
  const isEnough = (heldMs: number): boolean =>
    stageWatermarkAt(plan, stageId, timerMs + heldMs) >= timerMs;
  let tooLittle = -1, enough = 0;
  for (; enough < HELD_MS_MAX && !isEnough(enough); enough = enough * 2 + 1) tooLittle = enough;
  while (enough - tooLittle > 1) {
    const middle = Math.floor((tooLittle + enough) / 2);
    if (isEnough(middle)) enough = middle;
    else tooLittle = middle;
  }
  return timerMs + enough;
}
