import { BATCH_RECORDS_MAX, type MessageMetadata, type Origin } from "../../model/source.ts";

/** Where the records of a walker's latest batch came from. Noting one allocates nothing. */
export class BatchOrigins {
  // By the number of the message, among those that gave records.
  readonly #firstRecords = new Int32Array(BATCH_RECORDS_MAX + 1);
  readonly #offsets = new Float64Array(BATCH_RECORDS_MAX);
  readonly #valueStarts = new Int32Array(BATCH_RECORDS_MAX);
  readonly #valueEnds = new Int32Array(BATCH_RECORDS_MAX);
  readonly #rawsOfRecords = new Map<number, NonNullable<MessageMetadata["rawOfRecord"]>>();
  #spans: { firstMessage: number; bytes: Uint8Array }[] = [];
  #count = 0;

  constructor(private readonly topic: string, private readonly partition: number) {}

  clear(): void {
    this.#count = 0;
    this.#spans = [];
    this.#rawsOfRecords.clear();
  }

  /** The values of the next messages lie in these bytes. */
  enter(bytes: Uint8Array): void {
    this.#spans.push({ firstMessage: this.#count, bytes });
  }

  /** @param recordCount The length of the batch, with this message's records. */
  add(offset: number, valueStart: number, valueEnd: number, recordCount: number): void {
    const message = this.#count++;
    this.#offsets[message] = offset;
    this.#valueStarts[message] = valueStart;
    this.#valueEnds[message] = valueEnd;
    this.#firstRecords[message + 1] = recordCount;
  }

  /** For the message that was added last. */
  splitWith(rawOfRecord: NonNullable<MessageMetadata["rawOfRecord"]>): void {
    this.#rawsOfRecords.set(this.#count - 1, rawOfRecord);
  }

  readonly find = (index: number): Origin => {
    const message = this.#messageOf(index), { topic, partition } = this;
    const first = this.#firstRecords[message];
    const position = { topic, partition, offset: this.#offsets[message] };
    const value = this.#spans.findLast(({ firstMessage }) => firstMessage <= message)!.bytes
      .subarray(this.#valueStarts[message], this.#valueEnds[message]);
    if (this.#firstRecords[message + 1] === first + 1) return { position, raw: value.slice() };
    const raw = this.#rawsOfRecords.get(message)?.(index - first);
    // The whole message stands in one dead letter only, or their size would grow with its square.
    if (!raw) this.#rawsOfRecords.set(message, () => new Uint8Array(0));
    return { position: { ...position, record: index - first + 1 }, raw: (raw ?? value).slice() };
  };

  #messageOf(index: number): number {
    let low = 0;
    for (let high = this.#count - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.#firstRecords[middle] <= index) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
