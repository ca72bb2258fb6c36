/** The parts of kafkajs's `Broker` layer that Eddy uses. It publishes no types for them. */
import type { Buffer } from "node:buffer";
import Broker from "kafkajs/src/broker/index.js";
import loggers from "kafkajs/src/loggers/index.js";
import ConnectionPool from "kafkajs/src/network/connectionPool.js";
import type { BrokerAddress } from "./address.ts";
import { clientSettings, type Sockets } from "./client.ts";
import type { Credentials } from "./credentials.ts";

/** Who writes a transaction. A later epoch of the same id fences the earlier ones. */
export interface ProducerIdentity {
  readonly transactionalId: string;
  readonly producerId: string;
  readonly producerEpoch: number;
}

export interface WireMessage {
  readonly key: Buffer | null;
  readonly value: Buffer | null;
}

interface Of<Part> {
  readonly topic: string;
  readonly partitions: readonly Part[];
}

/** Each method is one request, with no retry. It throws the first error code in the answer. */
export interface KafkajsBroker {
  readonly versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  readonly connectionPool: { getConnection(): Promise<KafkajsConnection> };
  connect(): Promise<void>;
  createTopics(request: {
    topics: {
      topic: string;
      numPartitions: number;
      replicationFactor: number;
      configEntries: { name: string; value: string }[];
    }[];
    timeout: number;
  }): Promise<unknown>;
  findGroupCoordinator(
    request: { groupId: string; coordinatorType: number },
  ): Promise<{ coordinator: BrokerAddress }>;
  initProducerId(
    request: { transactionalId: string; transactionTimeout: number },
  ): Promise<Omit<ProducerIdentity, "transactionalId">>;
  addPartitionsToTxn(request: ProducerIdentity & { topics: Of<number>[] }): Promise<unknown>;
  endTxn(request: ProducerIdentity & { transactionResult: boolean }): Promise<unknown>;
  produce(
    request: Partial<ProducerIdentity> & {
      topicData: Of<{ partition: number; firstSequence: number; messages: WireMessage[] }>[];
      acks: number;
      timeout: number;
    },
  ): Promise<unknown>;
  offsetFetch(
    request: { groupId: string; topics: [] },
  ): Promise<{ responses: Of<{ partition: number; offset: string }>[] }>;
  describeGroups(request: { groupIds: string[] }): Promise<{ groups: { state: string }[] }>;
  offsetCommit(request: {
    groupId: string;
    groupGenerationId: number;
    memberId: string;
    topics: Of<{ partition: number; offset: string }>[];
  }): Promise<unknown>;
}

export interface KafkajsConnection {
  /** What has come of the next answer. */
  chunks: Buffer[];
  readonly bytesBuffered: number;
  /** In milliseconds; 0 where the broker sets no limit. */
  readonly sessionLifetime: { toString(): string };
  isConnected(): boolean;
  send(exchange: { request: object; response: object }): Promise<Buffer>;
}

/** A broker that is not connected yet. */
export function newKafkajsBroker(
  address: BrokerAddress,
  sockets: Sockets,
  sasl: Credentials["sasl"],
): KafkajsBroker {
  const settings = clientSettings(sockets);
  const logger = loggers.createLogger({ level: settings.logLevel, logCreator: () => () => {} });
  const connectionPool = new ConnectionPool({
    ...settings,
    host: address.host,
    port: address.port,
    // kafkajs writes to this object.
    sasl: sasl && { ...sasl },
    // Never: on a short session kafkajs logs in before each request, for which brokers hang up.
    reauthenticationThreshold: -(2 ** 31),
    logger,
    enforceRequestTimeout: false,
  });
  return new Broker({ connectionPool, logger });
}
