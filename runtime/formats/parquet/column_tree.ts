// The library loses a map's key `__proto__`, and knows only the newest layout of a list. So it is
// shown plain groups whose fields are numbered, and lists and maps are made of those here.
import type { FileMetaData, SchemaElement, SchemaTree } from "hyparquet";
import type { ValueType } from "../../model/columns.ts";
import { annotationOf, asLibraryReads, kindOf, textReader } from "./values.ts";

/** A group as the library gives it. */
type Group = Readonly<Record<number, unknown>>;

/** What a column, or a part of one, means. */
export type ColumnTree =
  & { readonly nullable: boolean }
  & (
    | { readonly kind: "leaf"; readonly element: SchemaElement }
    | { readonly kind: "object"; readonly fields: readonly (readonly [string, ColumnTree])[] }
    | { readonly kind: "array"; readonly value: ColumnTree; elementsOf(stored: unknown): unknown[] }
    | { readonly kind: "map"; readonly key: ColumnTree; readonly value: ColumnTree }
  );

/** The library decodes a variant by the names of its fields. */
function isLeaf({ element, children }: SchemaTree): boolean {
  return children.length === 0 || element.logical_type?.type === "VARIANT";
}

function isRepeated({ element }: SchemaTree): boolean {
  return element.repetition_type === "REPEATED";
}

export function columnTreeOf(node: SchemaTree): ColumnTree {
  if (!isRepeated(node)) return treeOfOne(node);
  const elementsOf = (stored: unknown) => stored as unknown[];
  return { kind: "array", nullable: false, value: treeOfOne(node), elementsOf };
}

/** For a repeated node, that of one repetition. */
function treeOfOne(node: SchemaTree): ColumnTree {
  const { element, children } = node, nullable = element.repetition_type === "OPTIONAL";
  if (isLeaf(node)) return { kind: "leaf", nullable, element };
  const annotation = annotationOf(element), [entry] = children;
  const isContainer = children.length === 1 && isRepeated(entry);
  const isMap = annotation === "MAP" || annotation === "MAP_KEY_VALUE";
  if (isContainer && isMap && entry.children.length === 2) {
    const [key, value] = entry.children.map(columnTreeOf);
    return { kind: "map", nullable, key, value };
  }
  if (!isContainer || !(isMap || annotation === "LIST")) {
    const fields = children.map((child) => [child.element.name, columnTreeOf(child)] as const);
    return { kind: "object", nullable, fields };
  }
  // Older writers repeat the element itself, with no group around it.
  const isWrapped = entry.children.length === 1 && !isRepeated(entry.children[0]) &&
    !["array", `${element.name}_tuple`].includes(entry.element.name);
  return {
    kind: "array",
    nullable,
    value: treeOfOne(isWrapped ? entry.children[0] : entry),
    elementsOf: isWrapped ? (stored) => entriesOf(stored).map((it) => it[0]) : entriesOf,
  };
}

/** The repetitions in a list's or a map's group. */
export function entriesOf(stored: unknown): Group[] {
  return (stored as Group)[0] as Group[];
}

/** The footer as the library is to see it. */
export function withNumberedFields(metadata: FileMetaData, root: SchemaTree): FileMetaData {
  const schema = [root.element], paths = new Map<string, string[]>();
  const visit = (node: SchemaTree, path: string[], keepsNames: boolean): void => {
    const { element, children } = node, name = path.at(-1)!;
    keepsNames ||= isLeaf(node);
    const plain = { ...element, converted_type: undefined, logical_type: undefined };
    const isInVariant = keepsNames && element.name === name && path.length > 1;
    schema.push({ ...!keepsNames ? plain : isInVariant ? element : asLibraryReads(element), name });
    paths.set(JSON.stringify(node.path), path);
    children.forEach((child, at) =>
      visit(child, [...path, keepsNames ? child.element.name : `${at}`], keepsNames)
    );
  };
  for (const column of root.children) visit(column, column.path, false);
  const groups = metadata.row_groups.map((group) => ({
    ...group,
    columns: group.columns.map(({ meta_data, ...chunk }) => ({
      ...chunk,
      meta_data: meta_data && {
        ...meta_data,
        path_in_schema: paths.get(JSON.stringify(meta_data.path_in_schema)) ??
          meta_data.path_in_schema,
      },
    })),
  }));
  return { ...metadata, schema, row_groups: groups };
}

/** The type of field that holds all of a column; nothing if none does. */
export function valueTypeOf(tree: ColumnTree): ValueType | undefined {
  const { nullable } = tree;
  if (tree.kind === "leaf") {
    const kind = kindOf(tree.element);
    return kind && { kind, nullable };
  }
  if (tree.kind !== "object") {
    const element = valueTypeOf(tree.value);
    return element && { kind: tree.kind, nullable, element };
  }
  const fields = tree.fields.map(([name, inner]) => [name, valueTypeOf(inner)] as const);
  if (fields.some(([, type]) => !type)) return undefined;
  return { kind: "object", nullable, fields: Object.fromEntries(fields) as ValueType["fields"] };
}

/** Makes the function that turns a stored value into arrays, `Map`s and objects of its leaves. */
export function createAssembler(
  tree: ColumnTree,
  leafReader: (element: SchemaElement) => (stored: unknown) => unknown,
): (stored: unknown) => unknown {
  const inner = (tree: ColumnTree) => createAssembler(tree, leafReader);
  let read: (stored: unknown) => unknown;
  if (tree.kind === "leaf") read = leafReader(tree.element);
  else if (tree.kind === "object") {
    const fields = tree.fields.map(([name, field]) => [name, inner(field)] as const);
    read = (stored) =>
      Object.fromEntries(fields.map(([name, read], at) => [name, read((stored as Group)[at])]));
  } else if (tree.kind === "array") {
    const readElement = inner(tree.value);
    read = (stored) => tree.elementsOf(stored).map(readElement);
  } else {
    const readKey = keyReaderOf(tree.key), readValue = inner(tree.value);
    read = (stored) => new Map(entriesOf(stored).map((it) => [readKey(it[0]), readValue(it[1])]));
  }
  return (stored) => stored === null || stored === undefined ? null : read(stored);
}

/** A map's keys are texts, whatever their type in the file. */
export function keyReaderOf(tree: ColumnTree): (stored: unknown) => string {
  const read = createAssembler(tree, textReader);
  return tree.kind === "leaf"
    ? (stored) => String(read(stored))
    : (stored) => JSON.stringify(read(stored), (_, it) => it instanceof Map ? [...it] : it);
}
