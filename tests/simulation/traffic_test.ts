// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { countTraffic } from "./traffic.ts";

Deno.test("more workers send no more for each message that crosses", async () => {
  const few = await countTraffic(4, 60_000), many = await countTraffic(12, 60_000);
  assert.ok(many.bytesPerEvent / (11 / 12) < 1.1 * few.bytesPerEvent / (3 / 4));
  assert.ok(many.packetsPerEvent / (11 / 12) < 1.5 * few.packetsPerEvent / (3 / 4));
});
