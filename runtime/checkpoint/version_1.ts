// Reads what format 1 stored differently. Its segments are as they are today.
import type { FieldKind } from "../model/schema.ts";
import type { Manifest } from "./manifest.ts";
import { type Identity, MAIN_OUTPUT } from "./identity.ts";
import type { StoredField } from "./signature.ts";

interface Counts {
  readonly rows: number;
  readonly deadLetters: number;
}

export interface ManifestVersion1
  extends Omit<Manifest, "identity" | "partitions" | "outputs" | "deadLetters"> {
  readonly identity: Pick<Identity, "params" | "inputs"> & {
    /** The job's name, stages and result as text, with the stages in the order of their numbers. */
    readonly shape: Readonly<Record<string, string>>;
  };
  readonly lanes: Manifest["partitions"];
  readonly sinks?: readonly string[];
  readonly committed: Counts;
  readonly published: Counts;
}

const KEY_OF = "the key of stage ";

export function migrateManifest(
  { identity: { shape, params, inputs }, lanes, sinks, committed, published, ...same }:
    ManifestVersion1,
): Manifest {
  const ids = Object.keys(shape).filter((name) => name.startsWith(KEY_OF))
    .map((name) => name.slice(KEY_OF.length));
  const stages = ids.map((id) => ({
    id,
    key: parseFields(shape[KEY_OF + id]),
    state: parseFields(shape[`the state of stage ${id}`]),
  }));
  const outputs = { [MAIN_OUTPUT]: parseFields(shape["the result"]) };
  return {
    ...same,
    identity: { job: shape["the job"], params, inputs, stages, outputs },
    partitions: lanes,
    outputs: { [MAIN_OUTPUT]: { committed: committed.rows, published: published.rows, sinks } },
    deadLetters: { committed: committed.deadLetters, published: published.deadLetters },
  };
}

/** The reverse of `describeFields`. A name ends at the first colon that a kind follows. */
export function parseFields(text: string): StoredField[] {
  const field =
    /(.*?): (?:(list) of (?=\{)|(text|integer|number|decimal|boolean|time|date|idSet)(?=\??(?:, |\})))/sy;
  let at = 0;
  function take(expected: string): boolean {
    const isThere = text.startsWith(expected, at);
    if (isThere) at += expected.length;
    return isThere;
  }
  function readFields(): StoredField[] {
    const fields: StoredField[] = [];
    for (take("{"); !take("}"); take(", ")) {
      field.lastIndex = at;
      const [whole, name, list, scalar] = field.exec(text) ?? [];
      if (whole === undefined) throw new RangeError(`${text} is no list of fields`);
      at += whole.length;
      const items = list && { items: readFields() };
      fields.push({ name, kind: (list ?? scalar) as FieldKind, nullable: take("?"), ...items });
    }
    return fields;
  }
  return readFields();
}
