// How the reusable actors say what they hold, for the time columns that they only carry along.
import type { Hold, Schema } from "eddy";
import type { Row } from "./rows.ts";

/** A hold for each time column of a schema. */
export function eachTime<Made>(fields: Schema, make: (name: string) => Made): Record<string, Made> {
  const names = Object.keys(fields).filter((name) => fields[name].kind === "time");
  return Object.fromEntries(names.map((name) => [name, make(name)]));
}

/** For a stage with no state that leaves the times as they are. */
export function passedOn(fields: Schema): Record<string, Hold<never, never, "input">> {
  return eachTime(fields, (name) => ({ from: { input: name } }));
}

/** For the times of an input whose rows wait in a list of the state. */
export function heldInList<List extends string>(
  fields: Schema,
  input: string,
  list: List,
): Record<string, Hold<Record<List, Row[]>, unknown>> {
  return eachTime(fields, (name) => ({
    from: { [input]: name },
    earliest: (state) =>
      state[list].reduce((time, row) => Math.min(time, row[name] as number ?? time), Infinity),
  }));
}
