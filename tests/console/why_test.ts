// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import "../../runtime/cli/flag_names.ts";
import { whyNotOut } from "../../runtime/execution/why.ts";

const partition = (more) => ({
  ...{ source: "clicks", partition: "2", lag: 0, watermark: "2025-01-01T00:00:10Z" },
  ...{ quietMs: null, live: false, state: "reading", ...more },
});

function why(partitions, { nextTimer = "2025-01-01T00:01:00Z", waitingMs = 0 } = {}) {
  const stages = [{ id: "cleanup", nextTimer: nextTimer && "2025-01-01T00:00:11Z" }, {
    id: "window",
    nextTimer,
  }];
  const sinks = [{ place: "postgres://db/shop", waitingMs }];
  return whyNotOut({
    workers: [{ partitions, stages }],
    sinks,
    windowStages: ["window"],
    delayMs: 5000,
    idleAfterMs: 30_000,
  });
}

Deno.test("whyNotOut names what holds a result back, and what releases it", () => {
  const ahead = partition({ partition: "0", watermark: "2025-01-01T00:05:00Z" });
  assert.match(why([ahead], { waitingMs: 9000 }), /sink postgres:\/\/db\/shop.* 9 s/);
  assert.match(
    why([ahead, partition({ lag: 70 })]),
    /partition 2 of clicks, which has 70 records.*00:01:05Z/,
  );
  assert.match(
    why([ahead, partition({ watermark: null, quietMs: 18_000 })]),
    /partition 2 .*no event.*12 s more/,
  );
  assert.match(
    why([partition({ unconfirmed: "2025-01-01T00:09:00Z" })]),
    /confirm the jump to .*00:09/,
  );
  assert.match(why([partition({ state: "idle", live: true })]), /follows the wall clock/);
  assert.match(why([partition({ state: "idle" })]), /stands still.*--until-end/);
  assert.match(why([ahead], { nextTimer: null }), /No window is open/);
});

Deno.test("whyNotOut names an outage, a stuck time and a clock that is ahead", () => {
  const until = "2025-01-01T00:16:00Z", idle = (more) => partition({ state: "idle", ...more });
  assert.match(why([partition({ outage: { down: true, until } })]), /clicks.* down.*00:16:00Z/);
  assert.match(
    why([partition({ outage: { down: false, until } })]),
    /backlog of partition 2 of clicks.*00:16:00Z/,
  );
  assert.match(why([idle({ stuckAt: "2025-01-01T00:00:15Z" })]), /partition 2 .*stuck at .*15Z/);
  assert.match(why([partition({ aheadMs: 7_200_000 })]), /2 h ahead of the wall clock/);
  assert.match(why([idle({ aheadMs: 7_200_000 })]), /2 h ahead.*--timezone/);
  assert.match(why([idle({ live: true, behindMs: 180_000 })]), /at about .*00:04:05Z/);
});
