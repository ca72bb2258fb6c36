// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { field } from "eddy";
import { filter, lookUp, map } from "eddy/actors";
import { testJob } from "eddy/testing";
import { deliveries } from "../support/deliveries.ts";
import { assertGives, jobOf, many, orNull, T0, times } from "./support.ts";

const tables = { rooms: { fields: { number: field.text(), wing: field.text() }, key: "number" } };

function roomJob(room) {
  return jobOf({ room, guests: field.integer() }, ({ events }, _, { rooms }) => {
    const taken = filter(events, { id: "vacant", keep: ({ guests }) => guests > 0 });
    const placed = lookUp(taken, { id: "rooms", table: rooms, by: "room", take: ["wing"] });
    return map(placed, {
      id: "towels",
      output: { wing: field.text().optional(), towels: field.integer() },
      to: ({ wing, guests }) => ({ wing, towels: 2 * guests }),
    });
  }, { tables });
}

Deno.test("filter, lookUp and map equal the same on arrays, with an id, a text or a number as key", async () => {
  const rooms = [{ number: 1, wing: "east" }, { number: "2", wing: "west" }];
  const property = fc.property(
    many({ room: orNull(fc.nat(3)), guests: fc.nat(2), ts: times }),
    fc.constantFrom("id", "text", "integer"),
    deliveries,
    (events, kind, delivery) => {
      const expected = events.filter(({ guests }) => guests > 0)
        .map(({ room, guests }) => ({ wing: rooms[room - 1]?.wing ?? null, towels: 2 * guests }));
      const options = { delayMs: 0, delivery, tables: { rooms } };
      const { accounts } = assertGives(
        roomJob(field[kind]().optional()),
        { events },
        expected,
        options,
      );
      assert.equal(accounts.events.skipped.vacant ?? 0, events.length - expected.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

Deno.test("lookUp sees the table as it stands", () => {
  const driver = testJob(roomJob(field.id())), stay = { room: 1, guests: 1, ts: T0 };
  driver.send("events", [stay]);
  driver.setTable("rooms", [{ number: 1, wing: "north" }]);
  driver.send("events", [stay]);
  assert.deepEqual(driver.rows.map(({ wing }) => wing), [null, "north"]);
});

Deno.test("an exception in map names the stage and the record", () => {
  const to = () => assert.fail("no towels left");
  const job = jobOf(
    { room: field.id() },
    ({ events }) => map(events, { id: "towels", output: events.fields, to }),
  );
  assert.throws(
    () => testJob(job).send("events", [{ room: "attic", ts: T0 }]),
    /Stage towels .*"room":"attic".*no towels left/,
  );
});
