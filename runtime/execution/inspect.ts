import type { HandleSet } from "../codec/handle_set.ts";
import { createMessageCodec } from "../codec/message_codec.ts";
import { createJsonDecoder } from "../formats/json/decoder.ts";
import { toJsonValue } from "../formats/json/row_writer.ts";
import { formatTime } from "../formats/values/time_output.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import { convertLeaves } from "../model/columns.ts";
import type { Json } from "../util/json.ts";
import type { Plan, StagePlan } from "../model/plan.ts";
import type { Row, Schema, StateSchema } from "../model/schema.ts";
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

function firstItems<Item>(list: readonly Item[]): (Item | string)[] {
  const shown = list.slice(0, ITEMS_SHOWN_MAX), more = list.length - shown.length;
  return more > 0 ? [...shown, `and ${more} more`] : shown;
}

function valueJson({ ids }: Dataflow, field: Schema[string], value: unknown): Json {
  const spelled = convertLeaves(
    field,
    value,
    ({ isId }, leaf) => isId && typeof leaf === "number" ? ids.textOf(leaf) : leaf,
  );
  const shorten = (_: string, it: unknown): unknown => Array.isArray(it) ? firstItems(it) : it;
  return JSON.parse(JSON.stringify(toJsonValue(field, spelled), shorten));
}

function toJson(dataflow: Dataflow, fields: StateSchema, row: Row): Json {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => {
      const value = row[name], { kind, items } = field;
      if (kind === "idSet") return [name, { size: (value as HandleSet).size }];
      if (!items) return [name, valueJson(dataflow, field as Schema[string], value)];
      const shown = firstItems(value as Row[]);
      return [name, shown.map((it) => typeof it === "string" ? it : toJson(dataflow, items, it))];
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
