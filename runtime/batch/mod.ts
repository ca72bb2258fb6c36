/**
 * Batch jobs: finite work for one day at a time, on a schedule or for a named date.
 *
 * ```ts
 * import { field } from "eddy";
 * import { defineBatch } from "eddy/batch";
 *
 * export default defineBatch({
 *   name: "census",
 *   async run({ step }) {
 *     await step("count", async ({ readParquet, countRows }) => {
 *       for await (const _ of readParquet("output/parquet", { country: field.text() })) countRows(1);
 *     });
 *   },
 * });
 * ```
 *
 * @module
 */
export { defineBatch } from "./batch.ts";
export type { Batch, BatchRun, Span, Step } from "./batch.ts";
export type { Param, Params, ParamValues } from "../model/param.ts";
export type {
  Field,
  FieldKind,
  Infer,
  NestedKind,
  ScalarKind,
  Schema,
  StateSchema,
  ValueKind,
} from "../model/schema.ts";
