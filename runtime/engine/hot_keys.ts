import type { StagePlan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";
import type { ActorStore } from "./actor_store.ts";
import type { Inbox } from "./inbox.ts";

/** A prime, so that keys which take turns are all seen. */
const SAMPLE_EVERY = 251;
const HOT_ITEMS_MIN = 5000;
/** A hot key holds so many times what the median of the others does. */
const HOT_FACTOR = 10;
const NAMED_MAX = 3;
const RECENT_MAX = 16;

/** Finds the keys whose actors hold far more than the others, by a sample of the messages. */
export class HotKeys {
  readonly #hasLists: boolean;
  /** The hashes of the keys that were named. */
  readonly #named = new Set<number>();
  #untilSample = SAMPLE_EVERY;
  /** By key: what the latest sampled actors held. */
  readonly #recent = new Map<number, number>();

  constructor(
    { state }: StagePlan,
    private readonly actors: ActorStore,
    private readonly hashOf: (key: number) => number,
    private readonly onHotKey: (key: Row, items: number) => void,
  ) {
    this.#hasLists = Object.values(state).some(({ kind }) => kind === "list");
  }

  /** To be called once the inbox's messages are handled. */
  sample({ messages, count, keyCodec }: Inbox): void {
    if (!this.#hasLists || this.#named.size === NAMED_MAX) return;
    for (; this.#untilSample < count; this.#untilSample += SAMPLE_EVERY) {
      const key = keyCodec.handleOf(messages[this.#untilSample]),
        items = this.actors.listItemsAt(this.actors.heap.placeOf(key));
      this.#recent.delete(key);
      if (items >= HOT_ITEMS_MIN && this.#isNews(key, items)) {
        this.#named.add(this.hashOf(key));
        this.onHotKey(keyCodec.keyOf(key), items);
      }
      if (this.#recent.size === RECENT_MAX) this.#recent.delete(this.#recent.keys().next().value!);
      this.#recent.set(key, items);
    }
    this.#untilSample -= count;
  }

  #isNews(key: number, items: number): boolean {
    if (this.#named.has(this.hashOf(key)) || this.#named.size === NAMED_MAX) return false;
    const others = [...this.#recent.values()].sort((a, b) => a - b);
    return items >= HOT_FACTOR * (others[(others.length - 1) >> 1] ?? 0);
  }
}
