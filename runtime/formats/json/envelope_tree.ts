// Where the fields of one message lie, inside its envelopes and in them, and which of its values
// decide that. It takes the steps of `unwrap.ts` and `plain_row.ts` for the usual message.
import { BadRecord } from "../../model/source.ts";
import { connect, payloadConversion } from "../envelopes/connect.ts";
import { debezium, FLATTENED_KEYS, OP_ATTRIBUTE } from "../envelopes/debezium.ts";
import type { Likeness } from "../envelopes/envelope.ts";
import type { Conversion } from "../envelopes/logical_types.ts";
import {
  createRecognizer,
  goesIntoBody,
  possibleEnvelopes,
  requiredEnvelope,
} from "../envelopes/recognition.ts";
import { lacksSchema, type Layer } from "../envelopes/unwrap.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { findPathStart, isPlainObject, opened, parsePath } from "../values/path.ts";
import { isGivenPath, type PlainObject } from "../values/plain_row.ts";
import type { RowShape } from "../values/row_shape.ts";
import { PathNode } from "./path_tree.ts";

interface TreeLayer extends Layer {
  readonly node: PathNode;
  /** The envelope as it is written. */
  readonly written: PlainObject;
}

export class EnvelopeTree {
  readonly root = new PathNode(0);
  /** What another message must share with this one, beside its keys. */
  readonly likenesses = new Map<PathNode, Likeness>();
  /** What schemas make of values. */
  readonly conversions = new Map<PathNode, Conversion>();
  /** From the innermost on. */
  readonly #around: TreeLayer[] = [];

  private constructor(private readonly shape: RowShape) {}

  /**
   * The tree of a message that gives a row or is skipped. Undefined for a flat record, which is the
   * scanner's, and for anything unusual.
   */
  static of(shape: RowShape, readers: readonly FieldReader[], message: unknown) {
    const tree = new EnvelopeTree(shape);
    if (!tree.#add(tree.root, message, readers)) return undefined;
    const isWrapped = tree.likenesses.size > 0 || typeof message === "string";
    return isWrapped ? tree : undefined;
  }

  get lacksSchema(): boolean {
    return this.#around.some((layer) => layer.lacksSchema);
  }

  #add(node: PathNode, body: unknown, readers: readonly FieldReader[]): boolean {
    const { shape } = this, around = this.#around, value = opened(body);
    if (!isPlainObject(value)) return false;
    if (around[0]?.envelope === debezium) return this.#addRecord(node, value, readers);
    const envelope = createRecognizer(shape)(value, around);
    const possible = possibleEnvelopes(shape, Object.keys(value), around);
    if (possible.some((it) => it !== envelope)) return false;
    if (envelope === undefined) {
      if (requiredEnvelope(shape) === debezium) {
        for (const key of FLATTENED_KEYS) this.likenesses.set(node.child(key), "bytes");
      }
      return this.#addRecord(node, value, readers);
    }

    const decidedBy = { ...envelope.decidedBy, [OP_ATTRIBUTE]: "bytes" as const };
    for (const [key, likeness] of Object.entries(decidedBy)) {
      this.likenesses.set(node.child(key), likeness);
    }
    const content = envelope.open(value, around), [bodyKey] = envelope.bodyKeys;
    if (content instanceof BadRecord) return true;
    const conversion = envelope === connect ? payloadConversion(value) : undefined;
    if (conversion) this.conversions.set(node.child(bodyKey), conversion);
    else if (content.body !== value[bodyKey]) return false;
    around.unshift({
      ...{ envelope, node, written: value, values: content.values },
      servesAll: shape.readers.some((reader) => goesIntoBody(reader, envelope)),
      lacksSchema: lacksSchema(envelope, value, around),
    });
    return this.#add(node.child(bodyKey), content.body, readers);
  }

  #addRecord(node: PathNode, record: PlainObject, readers: readonly FieldReader[]): boolean {
    const keys = Object.keys(record);
    // Its keys matter even if none is read, so it must be a parent.
    node.child("");
    return readers.every((reader) => {
      const path = parsePath(reader.column);
      const { indexes, next } = findPathStart(keys, path, this.shape.declared);
      if (indexes.length === 0) return this.#addOuterField(reader);
      node.child(keys[indexes[0]]).descendant(path, next).readers.push(reader);
      return indexes.length === 1;
    });
  }

  #addOuterField(reader: FieldReader): boolean {
    const path = parsePath(reader.column), isGiven = isGivenPath(this.shape.layout, reader, path);
    for (const { envelope: { aliases }, node, written, values, servesAll } of this.#around) {
      const start = path.keys[0].find(({ key }) => Object.hasOwn(values, key));
      if (start === undefined || !(isGiven || servesAll)) continue;
      const isAlias = aliases !== undefined && start.key.startsWith("@");
      const key = isAlias ? aliases[start.key] : start.key;
      if (isAlias && (key === undefined || values[start.key] !== written[key])) return false;
      node.child(key).descendant(path, start.next).readers.push(reader);
      break;
    }
    return true;
  }
}
