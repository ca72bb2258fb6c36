import type { Id, IdSet } from "../model/schema.ts";
import { type ByteReader, type ByteWriter, DecodeError } from "./bytes.ts";
import type { IdTable } from "./id_table.ts";
import { IntStack } from "./int_stack.ts";

/** A set of ids. It keeps the order they came in, so that a checkpoint can store just the new. */
export class HandleSet implements IdSet {
  readonly #ids: IdTable;
  readonly #inOrder = new IntStack();
  /**
   * Linear probing, at most half full. It is filled only once an id comes that some set may hold.
   */
  #index = new Int32Array(16);
  #indexedCount = 0;
  #savedCount = 0;

  constructor(ids: IdTable) {
    this.#ids = ids;
  }

  get size(): number {
    return this.#inOrder.length;
  }

  add(id: Id | string): boolean {
    return this.#add(this.#handleOf(id));
  }

  has(id: Id | string): boolean {
    return this.#has(this.#handleOf(id));
  }

  /** A new set over the same ids. */
  emptyCopy(): HandleSet {
    return new HandleSet(this.#ids);
  }

  mark(): void {
    for (let at = 0; at < this.size; at++) {
      this.#ids.mark(this.#inOrder.at(at));
      this.#ids.noteInSet(this.#inOrder.at(at));
    }
  }

  /** Writes all ids, or only those added since the last call. */
  save(writer: ByteWriter, whole: boolean): void {
    const from = whole ? 0 : this.#savedCount;
    writer.count(from);
    writer.count(this.size - from);
    for (let at = from; at < this.size; at++) this.#ids.writeText(writer, this.#inOrder.at(at));
    this.#savedCount = this.size;
  }

  /** Reads what `save` wrote, on top of the set that the saves before it gave. */
  static load(reader: ByteReader, ids: IdTable, earlier: HandleSet | undefined): HandleSet {
    const from = reader.count(), set = from > 0 && earlier ? earlier : new HandleSet(ids);
    if (set.size !== from) throw new DecodeError("a set's earlier part is missing");
    for (let left = reader.count(); left > 0; left--) set.#add(ids.readText(reader));
    set.#savedCount = set.size;
    return set;
  }

  #handleOf(id: unknown): number {
    if (typeof id === "string") return this.#ids.ofText(id);
    if (this.#ids.has(id)) return id as number;
    throw new TypeError(`a set holds ids or texts, not ${String(id)}`);
  }

  #add(handle: number): boolean {
    if (this.#has(handle)) return false;
    this.#ids.noteInSet(handle);
    this.#inOrder.push(handle);
    return true;
  }

  #has(handle: number): boolean {
    if (!this.#ids.mayBeInSet(handle)) return false;
    if (this.#indexedCount < this.size) this.#indexRest();
    return this.#index[this.#placeOf(handle)] !== 0;
  }

  #placeOf(handle: number): number {
    const index = this.#index, mask = index.length - 1;
    let place = (Math.imul(handle, 0x9e3779b1) >>> Math.clz32(mask)) | 0;
    while (index[place] !== 0 && index[place] !== handle) place = (place + 1) & mask;
    return place;
  }

  #indexRest(): void {
    let { length } = this.#index;
    while (this.size * 2 > length) length *= length < 8192 ? 4 : 2;
    if (length > this.#index.length) {
      this.#index = new Int32Array(length);
      this.#indexedCount = 0;
    }
    while (this.#indexedCount < this.size) {
      const handle = this.#inOrder.at(this.#indexedCount++);
      this.#index[this.#placeOf(handle)] = handle;
    }
  }
}
