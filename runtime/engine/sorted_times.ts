import TinyQueue from "tinyqueue";

/** Distinct times, taken in order whatever order they were added in. */
export class SortedTimes {
  readonly #heap = new TinyQueue<number>();
  readonly #members = new Set<number>();

  get size(): number {
    return this.#members.size;
  }

  add(time: number): void {
    if (this.#members.has(time)) return;
    this.#members.add(time);
    this.#heap.push(time);
  }

  takeEarliest(): number {
    const earliest = this.#heap.pop()!;
    this.#members.delete(earliest);
    return earliest;
  }

  toArray(): number[] {
    return [...this.#members].sort((a, b) => a - b);
  }
}
