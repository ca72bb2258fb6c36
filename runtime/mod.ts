/**
 * Eddy's public API: all that a job or an actor imports.
 *
 * ```ts
 * import { actor, defineJob, field } from "eddy";
 *
 * export default defineJob({
 *   name: "visits",
 *   sources: { views: { fields: { user: field.text(), ts: field.time() }, time: "ts" } },
 *   delayMs: () => 5000,
 *   flow: ({ views }) =>
 *     actor({
 *       id: "user",
 *       inputs: { view: views },
 *       key: ["user"],
 *       state: { times: field.list({ ts: field.time() }) },
 *       output: { user: field.text(), until: field.time(), views: field.integer() },
 *       on: {
 *         view(self, { ts }) {
 *           const until = (Math.floor(ts / 60_000) + 1) * 60_000;
 *           if (until <= self.watermark) return self.late("its minute is over");
 *           self.state.times.push({ ts });
 *           self.wakeAt(until);
 *         },
 *       },
 *       onTimer(self, until) {
 *         const { times } = self.state;
 *         self.state.times = times.filter(({ ts }) => ts >= until);
 *         self.send({ user: self.key.user, until, views: times.length - self.state.times.length });
 *       },
 *     }),
 * });
 * ```
 *
 * @module
 */
// Messages name flags wherever a job runs, also in its tests.
import "./cli/flag_names.ts";

export { actor, transform } from "./model/actor.ts";
export type {
  About,
  ActorDefinition,
  Hold,
  Inputs,
  Lookup,
  MessageOf,
  Retention,
  Self,
  SelfOf,
  Sender,
  SharedField,
  Stream,
  TransformDefinition,
} from "./model/actor.ts";
export type { Json, JsonObject } from "./util/json.ts";
export { Decimal } from "./model/decimal.ts";
export { defineJob } from "./model/job.ts";
export type {
  Chart,
  Generator,
  Job,
  Random,
  Source,
  Sources,
  Table,
  Tables,
  Tick,
} from "./model/job.ts";
export { param } from "./model/param.ts";
export type {
  DurationOptions,
  Param,
  ParamMakers,
  ParamOptions,
  Params,
  ParamValues,
} from "./model/param.ts";
export { field } from "./model/schema.ts";
export type {
  Field,
  FieldKind,
  FieldMakers,
  Id,
  IdSet,
  Infer,
  NestedField,
  NestedKind,
  ScalarField,
  ScalarKind,
  Schema,
  StateSchema,
  ValueKind,
} from "./model/schema.ts";
