import type { Json } from "../../util/json.ts";
import { foreignCursor } from "./failures.ts";
import { NO_EPOCH } from "./requests.ts";

/** A partition's position in a checkpoint. */
export type KafkaCursor = {
  readonly offset: number;
  readonly epoch: number;
  readonly topicId: string | null;
  /** Where the log was known to end, if that is further on. */
  readonly endOffset?: number;
  /** Set once the partition's deletion has been dealt with. */
  readonly isDeleted?: true;
};

/** The cursor at an offset before which nothing was read. */
export function startOf({ topicId }: Pick<KafkaCursor, "topicId">, offset: number): KafkaCursor {
  return { offset, epoch: NO_EPOCH, topicId };
}

/** Checks that a saved cursor is one that a Kafka partition made. */
export function parseCursor(saved: Json, place: string): KafkaCursor {
  const { offset, epoch, topicId = null, ...rest } = (saved ?? {}) as Partial<KafkaCursor>;
  if (typeof offset !== "number" || typeof epoch !== "number") throw foreignCursor(place);
  return { ...rest, offset, epoch, topicId };
}
