// Reads a column strictly by its type, as results and batch jobs do. Sources go by `cells.ts`.
import { copyValue } from "../../model/nested_values.ts";
import type { Field, Row, ValueKind } from "../../model/schema.ts";
import { messageOf } from "../../util/errors.ts";
import { type ColumnTree, entriesOf, keyReaderOf } from "./column_tree.ts";
import { type Conversion, conversionOf, kindOf } from "./values.ts";

type Wanted = Field<unknown, ValueKind>;

/**
 * Makes the function that gives a field's value for a stored one, which may be null. Both throw
 * where the column does not fit.
 * @param tree Unset if the file lacks the column.
 */
export function createConverter(path: string, field: Wanted, tree?: ColumnTree): Conversion {
  const { nullable, fallback = null } = field, isRequired = !nullable && fallback === null;
  if (!tree && isRequired) throw new Error(`it has no column ${path}`);
  const convert = tree && presentConverter(path, field, tree);
  return (stored) => {
    if (stored !== null && stored !== undefined) return convert!(stored);
    if (isRequired) throw new Error(`column ${path} has a null`);
    return copyValue(fallback);
  };
}

function presentConverter(path: string, field: Wanted, tree: ColumnTree): Conversion {
  const misfit = (found = "other") =>
    new Error(`column ${path} holds ${found} values, not ${field.kind}`);
  if (tree.kind === "leaf") {
    const { element } = tree;
    // A writer that infers types gives a column of nulls a type that says only that.
    const convert = element.logical_type?.type === "NULL"
      ? String
      : conversionOf(element, field.kind);
    if (!convert) throw misfit(kindOf(element));
    return (stored) => {
      try {
        return convert(stored);
      } catch (thrown) {
        throw new Error(`in column ${path}, ${messageOf(thrown)}`);
      }
    };
  }
  if (tree.kind !== field.kind) throw misfit(tree.kind);
  if (tree.kind === "object") {
    const members = Object.entries(field.fields!).map(([name, inner]) => {
      const at = tree.fields.findIndex(([found]) => found === name);
      return { name, at, convert: createConverter(`${path}.${name}`, inner, tree.fields[at]?.[1]) };
    });
    return (stored) =>
      Object.fromEntries(
        members.map(({ name, at, convert }) => [name, convert((stored as Row)[at])]),
      );
  }
  const convert = createConverter(`${path}[]`, field.element!, tree.value);
  if (tree.kind === "array") return (stored) => tree.elementsOf(stored).map(convert);
  const readKey = keyReaderOf(tree.key);
  return (stored) => new Map(entriesOf(stored).map((it) => [readKey(it[0]), convert(it[1])]));
}
