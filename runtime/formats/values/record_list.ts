import type { Row } from "../../model/schema.ts";
import type { BadRecord } from "../../model/source.ts";

/** The records of a message that holds an array of them, or none. */
export class RecordList {
  /** @param rawOf Gives one as a message of its own, so that its dead letter repeats no other. */
  constructor(
    readonly records: readonly (Row | BadRecord)[],
    readonly rawOf: (index: number) => Uint8Array,
  ) {}
}

/** What one message or line gives. */
export type Decoded = Row | BadRecord | RecordList;

export const NO_RECORD: RecordList = new RecordList([], () => new Uint8Array(0));
