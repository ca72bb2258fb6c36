// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { count, tumbling, windowed } from "eddy/actors";
import { testJob } from "eddy/testing";
import { jobOf } from "./support.ts";

const MINUTE = 60_000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

/** The windows of an event in each quarter of an hour, for three days around a date. */
function windowsAround(date, sizeMs, options) {
  const window = tumbling(sizeMs, options);
  const driver = testJob(
    jobOf(
      {},
      ({ events }) =>
        windowed(events, { id: "w", time: "ts", window, groupBy: [], figures: { n: count() } }),
    ),
  );
  const first = Date.parse(date) - DAY;
  driver.send("events", Array.from({ length: 288 }, (_, at) => ({ ts: first + at * 15 * MINUTE })));
  const rows = driver.end().map(({ window_start, window_end, n }) => (
    { start: Date.parse(window_start), end: Date.parse(window_end), n }
  )).sort((a, b) => a.start - b.start);
  assert.equal(rows.reduce((sum, { n }) => sum + n, 0), 288);
  rows.slice(1).forEach(({ start }, at) => assert.equal(start, rows[at].end));
  for (const { start, end, n } of rows.slice(1, -1)) assert.equal(n * 15 * MINUTE, end - start);
  return rows;
}

const CHANGES = [
  ["Europe/Berlin", "2025-03-30", 23],
  ["Europe/Berlin", "2025-10-26", 25],
  ["America/New_York", "2025-11-02", 25],
  // Midnight is skipped, comes twice, and follows a repeated hour.
  ["America/Havana", "2025-03-09", 23],
  ["America/Havana", "2025-11-02", 25],
  ["America/Santiago", "2025-04-05", 25],
  ["Australia/Lord_Howe", "2025-04-06", 24.5],
  ["Asia/Kathmandu", "2025-06-01", 24],
];

Deno.test("a window of a local day is that day, however long it is", () => {
  for (const [zone, date, hours] of CHANGES) {
    const start = Temporal.PlainDate.from(date).toZonedDateTime(zone).epochMilliseconds;
    const day = windowsAround(date, DAY, { zone }).find((row) => row.start === start);
    assert.equal(day?.end - start, hours * HOUR, `${zone} on ${date}`);
  }
});

Deno.test("a local hour that comes twice is two windows, and one that is skipped is none", () => {
  for (const [zone, date] of CHANGES) {
    const rows = windowsAround(date, HOUR, { zone });
    const odd = rows.map(({ start, end }) => end - start).filter((length) => length !== HOUR);
    assert.deepEqual(odd, zone.endsWith("Howe") ? [90 * MINUTE] : [], zone);
    for (const { start } of rows) {
      assert.equal(
        Temporal.Instant.fromEpochMilliseconds(start).toZonedDateTimeISO(zone).minute,
        0,
      );
    }
  }
});

Deno.test("an offset moves the windows on the local clock", () => {
  const starts = (date, options) =>
    windowsAround(date, DAY, options).slice(1, 4).map(({ start }) =>
      new Date(start).toISOString().slice(8, 16)
    );
  const options = { zone: "Europe/Berlin", offsetMs: 150 * MINUTE };
  assert.deepEqual(starts("2025-03-30", options), ["29T01:30", "30T01:00", "31T00:30"]);
  assert.deepEqual(starts("2025-10-26", options), ["25T00:30", "26T00:30", "27T01:30"]);
  assert.deepEqual(starts("2025-10-26", { offsetMs: -HOUR }), ["25T23:00", "26T23:00", "27T23:00"]);
});

Deno.test("tumbling refuses a zone that there is not", () => {
  assert.throws(() => tumbling(DAY, { zone: "Berlin" }), /zone of tumbling must be a time zone/);
  assert.throws(() => tumbling(DAY, { offset: 1 }), /Did you mean offsetMs/);
});
