import { RunError } from "../util/errors.ts";
import type { Json } from "../util/json.ts";
import type { ActorStatus, WorkerStatus } from "../model/status.ts";
import type { Clock } from "./spec.ts";
import type { Assignment } from "../cluster/cluster_store.ts";
import {
  type CheckpointAck,
  type Command,
  decodeMessage,
  encodeMessage,
  type WorkerMessage,
  type WorkerReport,
} from "./messages.ts";
import { ChannelMux } from "./channel_mux.ts";

const ANSWER_MS_MAX = 3000;
const QUESTIONS_MAX = 64;

interface Question {
  unanswered: number;
  settle(answer: ActorStatus | undefined | Error): void;
}

/** The workers of one generation, as their coordinator talks to them and knows them. */
export class WorkerGroup {
  readonly statuses: WorkerStatus[];
  readonly channels: ChannelMux;
  readonly #reports: (WorkerReport | undefined)[];
  #acks: CheckpointAck[] = [];
  #ackCount = 0;
  #holds = false;
  readonly #questions = new Map<number, Question>();
  #lastQuestion = 0;

  constructor(
    readonly assignment: Assignment,
    private readonly clock: Clock,
    wire: { readonly packetBytesMax: number; send(packet: Uint8Array): void },
  ) {
    const { generation, slots, shardOwners } = assignment;
    this.#reports = slots.map(() => undefined);
    this.statuses = slots.map((slot, index) => {
      const shards = [...shardOwners.keys()].filter((shard) => shardOwners[shard] === index);
      return { ...slot, shards, busy: 0, heldBack: false, partitions: [], stages: [] };
    });
    this.channels = new ChannelMux({
      ...{ generation, self: slots.length, endpointCount: slots.length + 1, ...wire },
      deliver: (slot, message) => this.#hear(slot, decodeMessage<WorkerMessage>(message)),
    });
  }

  /** Whether every worker has restored its shards. */
  get isReady(): boolean {
    return !this.#reports.includes(undefined);
  }

  any(flag: keyof WorkerReport): boolean {
    return this.#reports.some((report) => report?.[flag]);
  }

  all(flag: keyof WorkerReport): boolean {
    return this.#reports.every((report) => report?.[flag]);
  }

  /** Stops every source while one worker's output is full, since any of them may feed it. */
  holdIfFull(): void {
    if (this.any("isFull") === this.#holds) return;
    this.#holds = !this.#holds;
    this.#tellAll({ kind: "hold", holds: this.#holds });
  }

  startBarrier(checkpoint: number, isLast: boolean): void {
    this.#acks = [];
    this.#ackCount = 0;
    this.#tellAll({ kind: "barrier", checkpoint, isLast });
  }

  /** By slot, once all have come. */
  get acks(): readonly CheckpointAck[] | undefined {
    return this.#ackCount === this.#reports.length ? this.#acks : undefined;
  }

  inspect(stage: string, key: Json): Promise<ActorStatus | undefined> {
    const id = ++this.#lastQuestion,
      silence = new RunError("Not every worker answered. Try again.");
    if (this.#questions.size >= QUESTIONS_MAX) return Promise.reject(silence);
    return new Promise((resolve, reject) => {
      const settle: Question["settle"] = (answer) => {
        cancel();
        this.#questions.delete(id);
        if (answer instanceof Error) reject(answer);
        else resolve(answer);
      };
      const cancel = this.clock.after(ANSWER_MS_MAX, () => settle(silence));
      this.#questions.set(id, { unanswered: this.#reports.length, settle });
      this.#tellAll({ kind: "inspect", id, stage, key });
    });
  }

  #hear(slot: number, message: WorkerMessage): void {
    if (message.kind === "report") this.#reports[slot] = message.report;
    else if (message.kind === "status") this.statuses[slot] = message.status;
    else if (message.kind === "ack") {
      this.#acks[slot] = message.ack;
      this.#ackCount++;
    } else {
      const question = this.#questions.get(message.id);
      if (question && (--question.unanswered === 0 || message.actor)) {
        question.settle(message.actor);
      }
    }
  }

  #tellAll(command: Command): void {
    const message = encodeMessage(command);
    this.#reports.forEach((_, slot) => this.channels.send(slot, message));
  }
}
