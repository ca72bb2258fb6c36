import { Buffer, isUtf8 } from "node:buffer";
import type { Origin } from "../model/source.ts";

/** Why a record was sent to the dead-letter queue. */
export type DeadReason = "bad" | "late" | "future";

/** A record as a dead letter shows it: its source, its position, and `raw` or `raw_base64`. */
export interface RawRecord {
  readonly source: string;
  /** The header line, for a CSV record. */
  readonly header?: string;
  /** How far it was behind the watermark, if it was. */
  readonly late_by_ms?: number;
  /** Set if it was within the delay of its own partition, which the watermark had passed over. */
  readonly partition_was?: "idle" | "stuck";
  readonly raw?: string;
  readonly raw_base64?: string;
  readonly [position: string]: string | number | undefined;
}

export function rawRecordOf(source: string, { position, raw, header }: Origin): RawRecord {
  const bytes = Buffer.from(raw.buffer, raw.byteOffset, raw.length);
  const content = isUtf8(raw)
    ? { raw: bytes.toString() }
    : { raw_base64: bytes.toString("base64") };
  return { source, ...position, ...(header !== undefined && { header }), ...content };
}

/** The dead letter, as one line of JSON. */
export function deadLetterLine(reason: DeadReason, error: string, rawRecord: RawRecord): string {
  const { header, raw, raw_base64, ...place } = rawRecord;
  return JSON.stringify({ reason, ...place, error, header, raw, raw_base64 });
}
