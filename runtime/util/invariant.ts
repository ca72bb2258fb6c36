/** Stops the run where only a bug in Eddy can have led, before wrong rows follow from it. */
export function invariant(holds: unknown, rule: string): asserts holds {
  if (!holds) throw new Error(`An invariant is broken: ${rule}.`);
}
