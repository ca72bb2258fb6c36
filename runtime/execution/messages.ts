// What the coordinator and its workers say to each other. Workers exchange frames instead.
import { decodeValue, encodeValue } from "../codec/value_codec.ts";
import type { WithheldRows } from "../engine/output_buffer.ts";
import type { Json } from "../util/json.ts";
import type { Row } from "../model/schema.ts";
import type { ActorStatus, WorkerStatus } from "../model/status.ts";
import type { Snapshot } from "./committer.ts";

/** Nodes with another version of the packets, frames or messages are refused. */
export const PROTOCOL_VERSION = 2;

export type Command =
  /** After the last barrier of a generation, the sources stay still. */
  | { readonly kind: "barrier"; readonly checkpoint: number; readonly isLast: boolean }
  /** Output is piling up behind a slow sink, or the generation is about to end. */
  | { readonly kind: "hold"; readonly holds: boolean }
  | { readonly kind: "inspect"; readonly id: number; readonly stage: string; readonly key: Json };

/** What the coordinator needs to know to time the next checkpoint. */
export interface WorkerReport {
  readonly hasChanged: boolean;
  readonly hasOutput: boolean;
  readonly hasFreshRows: boolean;
  readonly hasBacklog: boolean;
  readonly isFull: boolean;
  readonly finished: boolean;
  /** Only in a run that catches up. */
  readonly hasCaughtUp?: boolean;
}

/** A worker's part of a checkpoint. Its counts start at 0, and it has the blobs not stored yet. */
export type CheckpointAck = Snapshot & { readonly withheld?: Readonly<WithheldRows> };

export type WorkerMessage =
  | { readonly kind: "report"; readonly report: WorkerReport }
  | { readonly kind: "status"; readonly status: WorkerStatus }
  | { readonly kind: "ack"; readonly ack: CheckpointAck }
  | { readonly kind: "inspected"; readonly id: number; readonly actor: ActorStatus | undefined };

/** A worker on its coordinator's thread. Their messages are calls, and nothing is copied. */
export interface LocalWorker {
  obey(command: Command): void;
  /** Whether its last turn left work undone. */
  readonly isBusy: boolean;
  /** The rows of its open windows. */
  openRows(): readonly Row[];
}

export function encodeMessage(message: Command | WorkerMessage): Uint8Array {
  return encodeValue(message);
}

export function decodeMessage<Message extends Command | WorkerMessage>(bytes: Uint8Array): Message {
  return decodeValue(bytes) as Message;
}
