// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
let nextId = 0;

/** A new order for the `orders` job. */
export const orderAt = (created_at) => ({
  order_id: `o${nextId++}`,
  user_id: "u",
  total_amount: 1,
  event_type: "order.created",
  created_at,
});

export const timesOf = (fromMs, toMs, everyMs = 1000) =>
  Array.from({ length: Math.ceil((toMs - fromMs) / everyMs) }, (_, at) => fromMs + at * everyMs);

/** As a producer in that zone writes it, with no offset. */
export const localTime = (ms, zone) =>
  Temporal.Instant.fromEpochMilliseconds(ms).toZonedDateTimeISO(zone).toPlainDateTime().toString();
