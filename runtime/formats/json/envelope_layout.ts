import { BadRecord } from "../../model/source.ts";
import type { Conversion } from "../envelopes/logical_types.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { parseJson } from "../values/json_parser.ts";
import type { EnvelopeTree } from "./envelope_tree.ts";
import { InnerTexts } from "./inner_texts.ts";
import { membersAt, type Part, PartList, Sample, type UnreadValue } from "./line_layout.ts";
import { PathNode } from "./path_tree.ts";

/** How the value of a field is written, in all messages of a layout. */
export interface Place {
  readonly isInText: boolean;
  readonly conversion?: Conversion;
}

export interface EnvelopeLayout {
  readonly parts: readonly Part[];
  /** A field with no place is missing. */
  readonly places: ReadonlyMap<FieldReader, Place>;
}

/** Code for many more would not be optimised. */
const UNROLLED_PARTS_MAX = 80;
const KEY_LITERAL_BYTES_MAX = 96;

/** The layout of a valid message with this tree, unless a key's meaning is in doubt. */
export function envelopeLayoutOf(
  tree: EnvelopeTree,
  message: Uint8Array,
): EnvelopeLayout | undefined {
  const places = new Map<FieldReader, Place>();
  const parts = new EnvelopeSample(message, tree, places, false).partsOf(tree.root);
  return parts && { parts, places };
}

/** Joins the unread columns of a wide table, so that one loop passes them. */
function shortened(parts: Part[]): Part[] {
  if (parts.length <= UNROLLED_PARTS_MAX) return parts;
  const short: Part[] = [];
  let values: UnreadValue[] = [];
  for (let index = 0; index < parts.length; index++) {
    const part = parts[index], next = parts.at(index + 1);
    const isKey = part.kind === "literal" && part.bytes.length <= KEY_LITERAL_BYTES_MAX;
    if (isKey && next?.kind === "value" && next.likely === undefined) {
      if (short.at(-1)?.kind !== "unread") short.push({ kind: "unread", values: values = [] });
      values.push({ literal: part.bytes, depth: next.depth });
      index++;
    } else short.push(part);
  }
  return short;
}

/** A message, or the JSON in one of its strings. Its values are only found, and read afterwards. */
class EnvelopeSample extends Sample {
  constructor(
    line: Uint8Array,
    private readonly tree: EnvelopeTree,
    private readonly places: Map<FieldReader, Place>,
    private readonly isInText: boolean,
  ) {
    super(line);
  }

  partsOf(node: PathNode): Part[] | undefined {
    const parts = new PartList(this.line, 0), { length } = this.line;
    return this.#addInside(parts, node, 0, length) ? shortened(parts.end(length)) : undefined;
  }

  protected override addValue(parts: PartList, node: PathNode, start: number, end: number) {
    const { line, isInText, tree: { likenesses, conversions } } = this, { readers } = node;
    const likeness = likenesses.get(node), conversion = conversions.get(node);
    if (readers.length > 0) parts.add({ kind: "place", readers }, start, start);
    for (const reader of readers) this.places.set(reader, { isInText, conversion });
    // What is not added stays in the literal.
    const isNull = line[start] === 0x6e;
    if (isNull && (node.isParent || likeness !== undefined)) return true;
    if (conversion && !conversion.inner && (node.isParent || likeness !== undefined)) return false;

    if (likeness === "names" && line[start] === 0x5b && !conversion) {
      // One step beyond its end, so that it may have no more items.
      const { length } = membersAt(line, start);
      for (let index = 0; index <= length; index += 2) likenesses.set(node.child(index), "bytes");
      node.child(length);
    } else if (likeness === "bytes" || likeness === "names") return !node.isParent;
    if (node.isParent) return this.#addInside(parts, node, start, end);
    if (likeness === "type" && !this.#addStart(parts, start)) return false;
    return super.addValue(parts, new PathNode(node.depth), start, end);
  }

  #addInside(parts: PartList, node: PathNode, start: number, end: number): boolean {
    if (this.line[start] === 0x22) return this.#addText(parts, node, start, end);
    const { conversions } = this.tree, conversion = conversions.get(node);
    for (const [step, child] of [...node.keys, ...node.indexes]) {
      const inner = conversion?.inner?.(step);
      if (inner && conversions.has(child)) return false;
      if (inner) conversions.set(child, inner);
    }
    return this.addParent(parts, node, start);
  }

  #addText(parts: PartList, node: PathNode, start: number, end: number): boolean {
    const { tree, places } = this, texts = new InnerTexts();
    if (texts.add(this.line, start, end) !== end) return false;
    const content = texts.bytes.subarray(0, texts.end);
    // A schema does not reach into a text.
    tree.conversions.delete(node);
    const inner = !(parseJson(content) instanceof BadRecord) &&
      new EnvelopeSample(content, tree, places, true).partsOf(node);
    if (inner) parts.add({ kind: "text", parts: inner }, start, end);
    return !!inner;
  }

  /** Text that starts with a brace is a type of its own: a row of MongoDB. */
  #addStart(parts: PartList, start: number): boolean {
    const { line } = this, first = line[start], isDigit = first >= 0x30 && first <= 0x39;
    const length = first === 0x22 && line[start + 1] === 0x7b ? 2 : 1;
    const bytes = Uint8Array.from(line.subarray(start, start + length));
    parts.add({ kind: "start", with: isDigit ? "digit" : bytes }, start, start);
    // A minus may start -Infinity, and a backslash may spell a brace.
    return first !== 0x2d && !(first === 0x22 && line[start + 1] === 0x5c);
  }
}
