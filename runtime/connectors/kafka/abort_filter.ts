import type { BatchScanner } from "./record_batch.ts";
import type { AbortedTransaction } from "./fetch_request.ts";

/**
 * Picks the committed data from one fetch. The broker sends aborted batches too, with a list of
 * where each aborted transaction starts; it lasts until its producer's next marker. Markers are
 * told by the batch's control bit, never by a record's key.
 */
export class AbortFilter {
  /** The transactions that are not reached yet, the nearest last. */
  readonly #ahead: AbortedTransaction[];
  readonly #abortingProducers = new Set<bigint>();

  constructor(aborted: readonly AbortedTransaction[]) {
    this.#ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  }

  /** Whether a batch holds committed data. Must see every batch, in order. */
  admits(batch: BatchScanner): boolean {
    const ahead = this.#ahead;
    while (ahead.length > 0 && ahead[ahead.length - 1].firstOffset < batch.nextOffset) {
      this.#abortingProducers.add(ahead.pop()!.producerId);
    }
    if (batch.isControl) {
      this.#abortingProducers.delete(batch.producerId);
      return false;
    }
    return !(batch.isTransactional && this.#abortingProducers.has(batch.producerId));
  }
}
