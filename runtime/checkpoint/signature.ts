import type { Plan } from "../model/plan.ts";
import type { FieldKind, StateSchema } from "../model/schema.ts";
import type { JsonObject } from "../util/json.ts";

/** All that is needed to read a field's stored values without the job that wrote them. */
export interface StoredField {
  readonly name: string;
  readonly kind: FieldKind;
  readonly nullable: boolean;
  /** Of a list. */
  readonly items?: readonly StoredField[];
}

/** What gives a stage's stored actors their meaning. */
export interface StageSignature {
  readonly id: string;
  readonly key: readonly StoredField[];
  readonly state: readonly StoredField[];
  /** Unset, as are the options, where the stage does not describe itself or format 1 stored it. */
  readonly kind?: string;
  readonly options?: JsonObject;
}

export function storedFields(schema: StateSchema): StoredField[] {
  return Object.entries(schema).map(([name, { kind, nullable, items }]) => (
    { name, kind, nullable, ...items && { items: storedFields(items) } }
  ));
}

/** Those of the stages with state, in the plan's order. */
export function signaturesOf({ stages }: Plan): StageSignature[] {
  return stages.filter(({ isStateless }) => !isStateless).map(({ id, key, state, about }) => ({
    id,
    key: storedFields(key),
    state: storedFields(state),
    kind: about?.kind,
    options: about?.options,
  }));
}

export function describeFields(fields: readonly StoredField[]): string {
  const described = fields.map(({ name, kind, nullable, items }) =>
    `${name}: ${kind}${items ? ` of ${describeFields(items)}` : ""}${nullable ? "?" : ""}`
  );
  return `{${described.join(", ")}}`;
}
