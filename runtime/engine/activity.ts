/** A busy source has had a record in each of its last 30 slots of event time: five minutes. */
export const SLOT_MS = 10_000;
const SLOTS = 30;
const ALL_SLOTS = 2 ** SLOTS - 1;

/** Which of the latest slots of event time have had a record. */
export interface Activity {
  /** The number of the latest slot with a record, counted from the epoch. */
  readonly lastSlot: number;
  /** Bit `n` stands for the slot that is `n` before it. */
  readonly slots: number;
}

export const NO_ACTIVITY: Activity = { lastSlot: 0, slots: 0 };

export function activityAt(timeMs: number): Activity {
  return { lastSlot: Math.floor(timeMs / SLOT_MS), slots: 1 };
}

export function mergeActivity(a: Activity, b: Activity): Activity {
  if (a.slots === 0 || b.slots === 0) return a.slots === 0 ? b : a;
  if (b.lastSlot > a.lastSlot) return mergeActivity(b, a);
  const behind = a.lastSlot - b.lastSlot;
  const slots = behind < SLOTS ? a.slots | (b.slots << behind) & ALL_SLOTS : a.slots;
  return slots === a.slots ? a : { lastSlot: a.lastSlot, slots };
}

export function isBusy({ slots }: Activity): boolean {
  return slots === ALL_SLOTS;
}
