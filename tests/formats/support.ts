import "../../runtime/cli/flag_names.ts";
import { field, type Schema } from "../../runtime/model/schema.ts";
import type { RecordLayout } from "../../runtime/model/source.ts";

export const SEED = 20251124;

export const SALES = {
  sale_id: field.text(),
  buyer: field.text().optional(),
  amount: field.number().optional(),
  count: field.integer().default(1),
  paid: field.boolean().optional(),
  at: field.time(),
};

/** A layout whose time field is `at`, and which collects its notices. */
export function layoutOf(
  fields: Schema,
  changes: Partial<RecordLayout> = {},
): RecordLayout & { notices: string[] } {
  const notices: string[] = [];
  const notify = (message: string) => void notices.push(message);
  const usual = { source: "sales", timeField: "at", columns: {}, timezone: "UTC" };
  return { ...usual, fields, notify, notices, ...changes };
}

export function utf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}
