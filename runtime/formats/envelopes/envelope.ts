import type { BadRecord } from "../../model/source.ts";
import type { PlainObject, Surroundings } from "../values/plain_row.ts";

/** What two values share: all bytes, their JSON type, or the names in a list of names and values. */
export type Likeness = "bytes" | "type" | "names";

/** One way in which programs wrap a record. It works on plain values, of any format. */
export interface Envelope {
  /** The name by which a user gives it as a source's format. */
  readonly format?: string;
  /** As in "the records are in …". */
  readonly title: string;
  /** Every key that it may have. */
  readonly keys: ReadonlySet<string>;
  /** Those that hold records. The first holds the usual one. */
  readonly bodyKeys: readonly string[];
  /** It has all the keys of one of these lists, which is how a scanner knows to decline it. */
  readonly marks: readonly (readonly string[])[];
  /**
   * The values that `matches` and `open` look at, beside the body. Two messages with the same keys
   * are opened alike if these are alike, which is what a learned layout checks.
   */
  readonly decidedBy: Readonly<Record<string, Likeness>>;
  /** The keys behind those of an open envelope's `values` that only rename one. */
  readonly aliases?: Readonly<Record<string, string>>;
  /** @param around The envelopes that the value is in. */
  matches(value: PlainObject, around: readonly Surroundings[]): boolean;
  open(value: PlainObject, around: readonly Surroundings[]): OpenEnvelope | BadRecord;
}

export interface OpenEnvelope {
  /** A record, an envelope, an array of either, or text that holds one. Null for a tombstone. */
  readonly body: unknown;
  /** What a path may name beside the record. */
  readonly values: PlainObject;
}
