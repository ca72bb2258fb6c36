import { RunError } from "../util/errors.ts";
import { invariant } from "../util/invariant.ts";
import type { Json } from "../util/json.ts";
import type { ActorStatus, WorkerStatus } from "../model/status.ts";
import type { Clock } from "../util/system_clock.ts";
import type { Row } from "../model/schema.ts";
import { type Assignment, shardsOf } from "./assignment.ts";
import {
  type CheckpointAck,
  type Command,
  decodeMessage,
  encodeMessage,
  type LocalWorker,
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
  /** The checkpoint of the latest barrier. */
  #checkpoint: number | undefined;
  #holds = false;
  #local: { readonly slot: number; readonly worker: LocalWorker } | undefined;
  readonly #questions = new Map<number, Question>();
  #lastQuestion = 0;

  constructor(
    readonly assignment: Assignment,
    private readonly clock: Clock,
    wire: { readonly packetBytesMax: number; send(packet: Uint8Array): void },
    /** Is called when a worker has said something that bears on checkpoints. */
    private readonly onNews: () => void,
  ) {
    const { generation, slots } = assignment;
    this.#reports = slots.map(() => undefined);
    this.statuses = slots.map((slot, index) => {
      const shards = shardsOf(assignment, index);
      return { ...slot, shards, busy: 0, heldBack: false, partitions: [], stages: [] };
    });
    this.channels = new ChannelMux({
      ...{ generation, self: slots.length, endpointCount: slots.length + 1, ...wire },
      deliver: (slot, message) => this.#hear(slot, decodeMessage<WorkerMessage>(message)),
    });
  }

  /** Joins the worker on this thread, and gives the function that takes its messages. */
  connect(slot: number, worker: LocalWorker): (message: WorkerMessage) => void {
    this.#local = { slot, worker };
    return (message) => this.#hear(slot, message);
  }

  /** Set if one worker has all shards, and is on this thread. */
  get onlyWorker(): LocalWorker | undefined {
    return this.#reports.length === 1 ? this.#local?.worker : undefined;
  }

  /** None with several workers: what one has of a window is no row, and may feed another's. */
  openRows(): readonly Row[] {
    return this.onlyWorker?.openRows() ?? [];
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

  /** Stops every source, or lets them all go on. */
  hold(holds: boolean): void {
    if (holds === this.#holds) return;
    this.#holds = holds;
    this.#tellAll({ kind: "hold", holds });
  }

  startBarrier(checkpoint: number, isLast: boolean): void {
    invariant(this.isReady, "no barrier starts while a worker restores");
    invariant(this.#checkpoint === undefined || this.acks, "one barrier is under way at a time");
    this.#checkpoint = checkpoint;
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
      silence = new RunError("Not every worker answered.", { remedy: "Try again." });
    if (!this.isReady || this.#questions.size >= QUESTIONS_MAX) return Promise.reject(silence);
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
    if (message.kind === "status") this.statuses[slot] = message.status;
    else if (message.kind === "report") {
      const isFirst = this.#reports[slot] === undefined;
      this.#reports[slot] = message.report;
      if (isFirst && this.#holds) this.#tell(slot, { kind: "hold", holds: true });
      this.onNews();
    } else if (message.kind === "ack") {
      const isAwaited = message.ack.checkpoint === this.#checkpoint && !this.#acks[slot];
      invariant(isAwaited, "a worker acknowledges the present barrier, once");
      this.#acks[slot] = message.ack;
      this.#ackCount++;
      this.onNews();
    } else {
      const question = this.#questions.get(message.id);
      if (question && (--question.unanswered === 0 || message.actor)) {
        question.settle(message.actor);
      }
    }
  }

  /** Leaves out those that still restore: how they are reached is not known yet. */
  #tellAll(command: Command): void {
    this.#reports.forEach((report, slot) => report && this.#tell(slot, command));
  }

  #tell(slot: number, command: Command): void {
    if (this.#local?.slot === slot) this.#local.worker.obey(command);
    else this.channels.send(slot, encodeMessage(command));
  }
}
