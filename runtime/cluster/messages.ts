// What the coordinator and its workers say to each other. Workers exchange frames instead.
import type { PackedRows } from "../codec/packed_rows.ts";
import { deserialize, serialize } from "node:v8";
import type { Json } from "../model/json.ts";
import type { ActorStatus, WorkerStatus } from "../model/status.ts";
import type { Snapshot } from "../run/committer.ts";

/** Nodes with another version of the packets, frames or messages are refused. */
export const PROTOCOL_VERSION = 2;

export type Command =
  /** After the last barrier of a generation, the sources stay still. */
  | { readonly kind: "barrier"; readonly checkpoint: number; readonly isLast: boolean }
  /** Output is piling up behind a slow sink. */
  | { readonly kind: "hold"; readonly holds: boolean }
  | { readonly kind: "inspect"; readonly id: number; readonly stage: string; readonly key: Json };

/** What the coordinator needs to know to time the next checkpoint. */
export interface Needs {
  readonly hasChanged: boolean;
  readonly hasOutput: boolean;
  readonly hasFreshRows: boolean;
  readonly hasBacklog: boolean;
  readonly isFull: boolean;
  readonly finished: boolean;
}

/** A worker's part of a checkpoint. Its segments are in the store, and its accounts start at 0. */
export interface Share extends Omit<Snapshot, "blobs" | "output"> {
  readonly rows: PackedRows;
  readonly deadLetters: string[];
}

export type Report =
  | { readonly kind: "needs"; readonly needs: Needs }
  | { readonly kind: "status"; readonly status: WorkerStatus }
  | { readonly kind: "share"; readonly share: Share }
  | { readonly kind: "inspected"; readonly id: number; readonly actor: ActorStatus | undefined };

export function encodeMessage(message: Command | Report): Uint8Array {
  return serialize(message);
}

export function decodeMessage<Message extends Command | Report>(bytes: Uint8Array): Message {
  return deserialize(bytes);
}
