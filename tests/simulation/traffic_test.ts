// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { countTraffic } from "./traffic.ts";

Deno.test("more workers send no more for each message that crosses", async () => {
  const few = await countTraffic(8, 40_000), many = await countTraffic(16, 40_000);
  assert.ok(many.bytesPerEvent / (15 / 16) < 1.1 * few.bytesPerEvent / (7 / 8));
  assert.ok(many.packetsPerEvent / (15 / 16) < 1.5 * few.packetsPerEvent / (7 / 8));
});
