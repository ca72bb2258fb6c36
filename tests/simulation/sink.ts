import { isDeepStrictEqual } from "node:util";
import { RunError } from "../../runtime/util/errors.ts";
import type { Outbox, Sink, SinkOptions } from "../../runtime/model/sink.ts";
import type { Dice } from "./dice.ts";
import type { Process, Server } from "./process.ts";
import type { Timeline } from "./timeline.ts";

/** Takes each outbox once by its sequence, and refuses writers of earlier generations. */
export class SimulatedSink<Item> implements Server {
  downUntilMs = 0;
  readonly #outboxes: Outbox<Item>[] = [];
  #generation = 0;

  constructor(private timeline: Timeline, private dice: Dice, private latencyMsMax: number) {}

  get items(): Item[] {
    return this.#outboxes.flatMap(({ items }) => [...items]);
  }

  latencyMs(): number {
    return this.dice.between(1, this.latencyMsMax);
  }

  reachableFromMs(): number {
    return this.downUntilMs;
  }

  async open(process: Process, options: SinkOptions): Promise<Sink<Item>> {
    const { generation = 0, committedSequence, publishedSequence } = options;
    const fence = (): void => {
      if (generation < this.#generation) throw new RunError("A later generation has the sink.");
      this.#generation = generation;
    };
    await process.call(this, () => {
      fence();
      const { length } = this.#outboxes;
      if (length > committedSequence) throw new RunError("The sink is ahead of the checkpoint.");
      if (length < publishedSequence) throw new RunError("The sink lacks a published outbox.");
    });
    return {
      publish: (outbox) =>
        process.call(this, () => {
          fence();
          this.#take({ ...outbox, items: [...outbox.items] });
        }),
      close: () => Promise.resolve(),
    };
  }

  /** A breach ends the simulation, since a superseded node would swallow an error. */
  #take(outbox: Outbox<Item>): void {
    const { sequence } = outbox, { length } = this.#outboxes;
    if (sequence === length + 1) this.#outboxes.push(outbox);
    else if (sequence > length) this.timeline.fail(new Error(`Outbox ${length + 1} was skipped.`));
    else if (!isDeepStrictEqual(outbox, this.#outboxes[sequence - 1])) {
      this.timeline.fail(new Error(`Outbox ${sequence} came again with other contents.`));
    }
  }
}
