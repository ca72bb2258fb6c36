// What the coordinator and its workers say to each other. Workers exchange frames instead.
import type { PackedRows } from "../codec/packed_rows.ts";
import { deserialize, serialize } from "node:v8";
import type { Json } from "../util/json.ts";
import type { ActorStatus, WorkerStatus } from "../model/status.ts";
import type { Snapshot } from "./committer.ts";

/** Nodes with another version of the packets, frames or messages are refused. */
export const PROTOCOL_VERSION = 2;

export type Command =
  /** After the last barrier of a generation, the sources stay still. */
  | { readonly kind: "barrier"; readonly checkpoint: number; readonly isLast: boolean }
  /** Output is piling up behind a slow sink. */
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
}

/** A worker's part of a checkpoint. Its segments are in the store, and its record counts start at 0. */
export interface CheckpointAck extends Omit<Snapshot, "blobs" | "output"> {
  readonly rows: PackedRows;
  readonly deadLetters: string[];
}

export type WorkerMessage =
  | { readonly kind: "report"; readonly report: WorkerReport }
  | { readonly kind: "status"; readonly status: WorkerStatus }
  | { readonly kind: "ack"; readonly ack: CheckpointAck }
  | { readonly kind: "inspected"; readonly id: number; readonly actor: ActorStatus | undefined };

export function encodeMessage(message: Command | WorkerMessage): Uint8Array {
  return serialize(message);
}

export function decodeMessage<Message extends Command | WorkerMessage>(bytes: Uint8Array): Message {
  return deserialize(bytes);
}
