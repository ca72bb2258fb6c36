/**
 * Actors for any job: windows, joins, de-duplication, lookups. They reach the engine only through
 * the public API.
 *
 * @module
 */
export { average, count, countDistinct, max, min, sum } from "./aggregates.ts";
export { deduplicate } from "./deduplicate.ts";
export { intervalJoin } from "./interval_join.ts";
export { filter, lookUp, map } from "./transforms.ts";
export { session, sliding, tumbling } from "./window_shapes.ts";
export { windowed } from "./windowed.ts";
