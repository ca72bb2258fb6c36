import type { SourcePlan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";
import { BadRecord } from "../model/source.ts";

/**
 * The fields that are null unless a record has them. Without its rule's field, all records count.
 */
export function nullableFields({ fields, only }: SourcePlan): string[] {
  return Object.keys(fields).filter((name) => fields[name].nullable && name !== only?.field);
}

/** Those of the fields that none of the records has a value for. */
export function stillLacking(
  fields: readonly string[],
  records: readonly (Row | BadRecord)[],
): readonly string[] {
  return fields.filter((name) =>
    records.every((record) => record instanceof BadRecord || record[name] === null)
  );
}
