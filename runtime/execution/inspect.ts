import type { HandleSet } from "../codec/handle_set.ts";
import { createMessageCodec } from "../codec/message_codec.ts";
import { createJsonDecoder } from "../formats/json/decoder.ts";
import { toJsonScalar } from "../formats/json/row_writer.ts";
import { formatTime } from "../formats/values/time_output.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import type { Json } from "../util/json.ts";
import type { Plan, StagePlan } from "../model/plan.ts";
import type { Row, ScalarKind, StateSchema } from "../model/schema.ts";
import { BadRecord } from "../model/source.ts";
import type { ActorStatus } from "../model/status.ts";
import { suggest } from "../util/suggest.ts";
import { NOWHERE } from "../engine/actor_heap.ts";
import type { Dataflow } from "../engine/dataflow.ts";
import { shardOf } from "../engine/shards.ts";

const ITEMS_SHOWN_MAX = 100;
const TIME_MS_MAX = 8.64e15;

/** A watermark or timer for people; null where it is no time. */
export function timeOrNull(timeMs: number): string | null {
  return Math.abs(timeMs) <= TIME_MS_MAX ? formatTime(Math.floor(timeMs)) : null;
}

/** Reads a key as a user gives it, or throws the reason why not. */
export function parseKey(plan: Plan, stageId: string, key: Json): { stage: StagePlan; key: Row } {
  const keyed = plan.stages.filter(({ isStateless }) => !isStateless);
  const stage = keyed.find(({ id }) => id === stageId);
  if (!stage) {
    const advice = suggest(stageId, keyed.map(({ id }) => id));
    throw new UsageError(`There is no stage ${stageId} with actors.`, { remedy: advice });
  }
  const names = Object.keys(stage.key), isBare = typeof key !== "object" || key === null;
  const bytes = new TextEncoder().encode(
    JSON.stringify(isBare && names.length === 1 ? { [names[0]]: key } : key),
  );
  const layout = {
    source: stageId,
    fields: stage.key,
    timeField: "",
    columns: {},
    timezone: "UTC",
  };
  const decoded = createJsonDecoder({ ...layout, notify() {} })(bytes, 0, bytes.length);
  if (!(decoded instanceof BadRecord)) return { stage, key: decoded };
  throw new UsageError(
    `A key of stage ${stageId} is an object with ${names.join(", ")}: ${decoded.error}.`,
  );
}

function toJson(dataflow: Dataflow, fields: StateSchema, row: Row): Json {
  return Object.fromEntries(
    Object.entries(fields).map(([name, { kind, items, isId }]) => {
      const value = row[name];
      if (kind === "idSet") return [name, { size: (value as HandleSet).size }];
      if (isId && typeof value === "number") return [name, dataflow.ids.textOf(value)];
      if (!items) {
        return [name, JSON.parse(JSON.stringify(toJsonScalar(kind as ScalarKind, value)))];
      }
      const list = value as Row[], more = list.length - ITEMS_SHOWN_MAX;
      const shown = list.slice(0, ITEMS_SHOWN_MAX).map((item) => toJson(dataflow, items, item));
      return [name, more > 0 ? [...shown, `and ${more} more`] : shown];
    }),
  );
}

/** A large state is checked only when it is saved, so it may not fit its schema just now. */
function stateJson(dataflow: Dataflow, fields: StateSchema, state: Row): Json {
  try {
    return toJson(dataflow, fields, state);
  } catch (thrown) {
    return `It does not fit its schema: ${messageOf(thrown)}.`;
  }
}

/** The state and timers of one actor, if it lives in this dataflow. */
export function inspectActor(
  dataflow: Dataflow,
  shardCount: number,
  stageId: string,
  given: Json,
): ActorStatus | undefined {
  const { stage: plan, key: spelled } = parseKey(dataflow.plan, stageId, given), { ids } = dataflow;
  const { actors, inboxes } = dataflow.stages.find((stage) => stage.plan === plan)!;
  const key = createMessageCodec(plan.key, ids).copy(spelled),
    handle = inboxes[0].keyCodec.handleOf(key);
  const place = actors.heap.placeOf(handle);
  if (place === NOWHERE) return undefined;
  const timers = [actors.timerAt(place), ...actors.laterTimers(handle, place) ?? []];
  return {
    stage: stageId,
    key: toJson(dataflow, plan.key, key),
    shard: shardOf(ids.hashOf(handle), shardCount),
    state: stateJson(dataflow, plan.state, actors.stateAt(place)),
    timers: timers.slice(0, ITEMS_SHOWN_MAX).flatMap((time) => timeOrNull(time) ?? []),
  };
}
