import type { Plan } from "../model/plan.ts";
import type { Field, FieldKind, StateSchema } from "../model/schema.ts";
import type { JsonObject } from "../util/json.ts";

/** All that is needed to read a field's stored values without the job that wrote them. */
export interface StoredType {
  readonly kind: FieldKind;
  readonly nullable: boolean;
  /** Of a list or an object. */
  readonly items?: readonly StoredField[];
  /** Of an array or a map. */
  readonly element?: StoredType;
}

export interface StoredField extends StoredType {
  readonly name: string;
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
  return Object.entries(schema).map(([name, field]) => ({ name, ...storedType(field) }));
}

function storedType({ kind, nullable, items, fields = items, element }: Field): StoredType {
  return {
    kind,
    nullable,
    ...fields && { items: storedFields(fields) },
    ...element && { element: storedType(element) },
  };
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
  return `{${fields.map((field) => `${field.name}: ${describeStored(field)}`).join(", ")}}`;
}

function describeStored({ kind, nullable, items, element }: StoredType): string {
  const inner = items ? describeFields(items) : element && `(${describeStored(element)})`;
  return `${kind}${inner ? ` of ${inner}` : ""}${nullable ? "?" : ""}`;
}
