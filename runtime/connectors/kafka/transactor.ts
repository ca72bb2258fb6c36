import { retry } from "../../util/retry.ts";
import type { BrokerLink } from "./broker_link.ts";
import { ErrorCode, isRefusal } from "./failures.ts";
import type { ProducerIdentity } from "./kafkajs_broker.ts";
import type { TopicLookup } from "./topic_lookup.ts";
import type { Sequencer } from "./topic_writer.ts";

/** How long a writer that died and is not restarted holds read-committed consumers back. */
const TRANSACTION_TIMEOUT_MS = 60_000;
const COORDINATOR_TIMEOUT_MS = 10_000;
const SEQUENCE_MODULUS = 2 ** 31;

/**
 * One epoch of a transactional id. After any failure it must be dropped for a new one, so no batch
 * is ever sent twice under one epoch. kafkajs's producer does resend, with sequence numbers that
 * it winds back for batches which the broker may have taken.
 */
export class Transactor implements Sequencer {
  readonly #coordinator: BrokerLink;
  readonly #sequences = new Map<string, number>();

  private constructor(readonly identity: ProducerIdentity, coordinator: BrokerLink) {
    this.#coordinator = coordinator;
  }

  /** Resolves once every earlier writer of the id is shut out, and its transaction has ended. */
  static fence(lookup: TopicLookup, transactionalId: string): Promise<Transactor> {
    return whileCoordinatorIsBusy(async () => {
      const coordinator = await lookup.coordinator("transaction", transactionalId);
      const { producerId, producerEpoch } = await coordinator.call((broker) =>
        broker.initProducerId({ transactionalId, transactionTimeout: TRANSACTION_TIMEOUT_MS })
      );
      return new Transactor({ transactionalId, producerId, producerEpoch }, coordinator);
    });
  }

  /** Opens a transaction over these partitions. */
  async begin(topics: { topic: string; partitions: number[] }[]): Promise<void> {
    await whileCoordinatorIsBusy(() =>
      this.#coordinator.call((broker) => broker.addPartitionsToTxn({ ...this.identity, topics }))
    );
  }

  reserve(topic: string, partition: number, count: number): number {
    const place = `${topic} ${partition}`;
    const first = this.#sequences.get(place) ?? 0;
    this.#sequences.set(place, (first + count) % SEQUENCE_MODULUS);
    return first;
  }

  /** If this throws, the transaction may have ended either way. */
  async end(outcome: "commit" | "abort"): Promise<void> {
    const request = { ...this.identity, transactionResult: outcome === "commit" };
    await this.#coordinator.call((broker) => broker.endTxn(request));
  }
}

/** A coordinator may be loading its log, or still be writing the end of the last transaction. */
function whileCoordinatorIsBusy<Result>(attempt: () => Promise<Result>): Promise<Result> {
  const isRetriable = (error: unknown) => isRefusal(error, ...ErrorCode.coordinatorBusy);
  return retry(attempt, { isRetriable, timeoutMs: COORDINATOR_TIMEOUT_MS });
}
