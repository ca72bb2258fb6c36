// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// The ordinary mishaps of producers, with the default settings. None may lose a record.
import assert from "node:assert/strict";
import { testJob } from "eddy/testing";
import ctr from "../../jobs/ctr.ts";
import orders from "../../jobs/orders.ts";
import { batchOrders, unstamped } from "../support/job_batches.ts";
import { localTime, orderAt, timesOf } from "../support/orders.ts";
import { assertSameRows, iso } from "../support/rows.ts";

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE;
const T0 = Date.UTC(2025, 9, 26);

/** The `orders` job, with a producer and a wall clock that the test moves. */
class Shop {
  /** The orders that must count, with their true times. */
  sent = [];

  constructor({ nowMs = T0, write = (ms) => ms, ...options } = {}) {
    this.nowMs = nowMs;
    this.write = write;
    this.driver = testJob(orders, { wallClock: nowMs, ...options });
  }

  send(times, partition) {
    const records = times.map(orderAt);
    this.sent.push(...records);
    const written = records.map((it) => ({ ...it, created_at: this.write(it.created_at) }));
    this.driver.send("orders", written, partition);
  }

  /** Lets time pass, and calls `each` before every step. */
  pass(durationMs, each = () => {}, stepMs = SECOND) {
    for (const nowMs of timesOf(this.nowMs, this.nowMs + durationMs, stepMs)) {
      each(nowMs);
      this.driver.advanceWallClock(stepMs);
      this.nowMs += stepMs;
    }
  }

  /** An order a second, from a producer that may run behind. */
  flow(durationMs, { behindMs = 0, partition } = {}) {
    this.pass(durationMs, (nowMs) => this.send([nowMs - behindMs], partition));
  }

  get closedUntilMs() {
    return Math.max(...this.driver.rows.map((row) => Date.parse(row.window_end)));
  }

  get warnings() {
    this.driver.checkpoint();
    return this.driver.warnings;
  }

  assertNothingLost() {
    assert.deepEqual(this.driver.deadLetters, []);
    const expected = batchOrders({ orders: this.sent }, {}, { window: MINUTE });
    assertSameRows(unstamped(this.driver.end()), expected);
  }
}

for (const partitions of [1, 6]) {
  for (const downMs of [42 * SECOND, 14 * MINUTE]) {
    const name = `a busy producer of ${partitions} partitions is down for ${downMs / SECOND} s`;
    Deno.test(`${name}, and none of its backlog is late`, () => {
      const shop = new Shop({ partitions, params: { delay: "1s" } });
      shop.flow(5 * MINUTE + 50 * SECOND);
      const backlog = timesOf(shop.nowMs, shop.nowMs + downMs);
      shop.pass(31 * SECOND);
      assert.match(shop.warnings.join(), /orders was busy.* 30 s.* down.* 15m/);
      shop.pass(downMs - 31 * SECOND);
      // One partition after another, as a producer drains its buffers.
      for (let partition = 0; partition < partitions; partition++) {
        shop.send(backlog.filter((_, at) => at % partitions === partition), partition);
        shop.pass(3 * SECOND);
      }
      shop.flow(MINUTE);
      assert.ok(shop.closedUntilMs >= shop.nowMs - 70 * SECOND);
      assert.equal(shop.warnings.length, 1);
      shop.assertNothingLost();
    });
  }
}

Deno.test("a source is still known to be busy after a restart in its outage", () => {
  const shop = new Shop({ partitions: 3 });
  shop.flow(6 * MINUTE);
  const downAtMs = shop.nowMs;
  shop.pass(MINUTE);
  shop.driver.crashAndRestore();
  shop.pass(3 * MINUTE);
  shop.send(timesOf(downAtMs, shop.nowMs));
  shop.assertNothingLost();
});

Deno.test("a source is busy by all its partitions, though none of them is", () => {
  const shop = new Shop({ partitions: 8 });
  shop.pass(6 * MINUTE, (nowMs) => shop.send([nowMs]), 5 * SECOND);
  shop.pass(5 * MINUTE);
  assert.equal(shop.closedUntilMs, T0 + 5 * MINUTE);
});

Deno.test("a source that is down holds back the sources that go on", () => {
  const driver = testJob(ctr, { wallClock: T0 });
  const shown = (ts) => ({ impr_id: `i${ts}`, campaign_id: "a", ts });
  const clicked = (ts) => ({ click_id: `c${ts}`, impr_id: `i${ts}`, ts });
  for (const ts of timesOf(T0, T0 + 9 * MINUTE)) {
    driver.send("impressions", [shown(ts)]);
    if (ts < T0 + 6 * MINUTE) driver.send("clicks", [clicked(ts)]);
    driver.advanceWallClock(SECOND);
  }
  driver.send("clicks", timesOf(T0 + 6 * MINUTE, T0 + 9 * MINUTE).map(clicked));
  assert.deepEqual(driver.rows.map((row) => row.clicks), Array(17).fill(30));
});

Deno.test("the wait for a busy source ends after 15 minutes", () => {
  const shop = new Shop();
  shop.flow(6 * MINUTE);
  shop.pass(15 * MINUTE - 2 * SECOND);
  assert.equal(shop.closedUntilMs, T0 + 5 * MINUTE);
  shop.pass(2 * SECOND);
  assert.equal(shop.closedUntilMs, T0 + 6 * MINUTE);
});

Deno.test("no outage is waited for with --idle-after, nor after a gap in the last five minutes", () => {
  for (const [options, gapMs] of [[{ idleAfter: "30s" }, 0], [{}, 10 * SECOND]]) {
    const shop = new Shop(options);
    shop.flow(2 * MINUTE);
    shop.pass(gapMs);
    shop.flow(4 * MINUTE - gapMs);
    shop.pass(31 * SECOND);
    assert.equal(shop.closedUntilMs, T0 + 6 * MINUTE);
    assert.deepEqual(shop.warnings, []);
  }
});

Deno.test("a partition that stays empty after an outage holds results only until it is idle", () => {
  const shop = new Shop({ partitions: 2 });
  shop.flow(6 * MINUTE, { partition: 0 });
  shop.pass(2 * MINUTE);
  shop.send(timesOf(T0 + 6 * MINUTE, shop.nowMs), 0);
  shop.flow(31 * SECOND, { partition: 0 });
  assert.equal(shop.closedUntilMs, T0 + 8 * MINUTE);
});

for (const [count, pauseMs] of [[300, 0], [5000, 0], [2, 40 * SECOND]]) {
  for (const behindMs of [0, 10 * MINUTE]) {
    const name = `${count} records from a clock two hours fast`;
    Deno.test(`${name} make none late of a producer ${behindMs / MINUTE} minutes behind`, () => {
      const shop = new Shop({ batchSize: 100 });
      shop.flow(MINUTE, { behindMs });
      shop.send(timesOf(shop.nowMs + 2 * HOUR, shop.nowMs + 2 * HOUR + count, 1));
      shop.driver.crashAndRestore();
      shop.pass(pauseMs);
      assert.deepEqual(shop.warnings, []);
      shop.flow(3 * MINUTE, { behindMs });
      assert.equal(shop.closedUntilMs, T0 + (pauseMs ? 4 : 3) * MINUTE - behindMs);
      shop.assertNothingLost();
    });
  }
}

Deno.test("a fast clock just before an outage makes none of the backlog late", () => {
  const shop = new Shop();
  shop.flow(6 * MINUTE);
  shop.send([shop.nowMs + 3 * MINUTE, shop.nowMs + 3 * MINUTE + 1]);
  shop.pass(5 * MINUTE);
  shop.send(timesOf(T0 + 6 * MINUTE, shop.nowMs));
  shop.assertNothingLost();
});

for (const [behindMs, fastMs] of [[180, 180], [60, 50], [60, 15], [600, 240], [7200, 7200]]) {
  Deno.test(`a record ${fastMs} s fast makes none late of a producer ${behindMs} s behind`, () => {
    for (const everyMs of [SECOND, 10 * SECOND, 25 * SECOND]) {
      const shop = new Shop({ params: { delay: "1s" } });
      const produce = (nowMs) => shop.send([nowMs - behindMs * SECOND]);
      shop.pass(350 * SECOND, produce, everyMs);
      shop.driver.crashAndRestore();
      shop.send([shop.nowMs - (behindMs - fastMs) * SECOND]);
      shop.pass(2 * SECOND);
      shop.pass(5 * MINUTE, (nowMs) => produce(nowMs - 2 * SECOND), everyMs);
      assert.deepEqual(shop.warnings, []);
      assert.ok(shop.closedUntilMs >= T0 + 9 * MINUTE - behindMs * SECOND);
      shop.assertNothingLost();
    }
  });
}

Deno.test("a record that is fast but in the past, just before an outage, makes none late", () => {
  const shop = new Shop();
  shop.flow(6 * MINUTE, { behindMs: 3 * MINUTE });
  shop.send([shop.nowMs]);
  shop.pass(2 * MINUTE);
  shop.send(timesOf(T0 + 3 * MINUTE, T0 + 5 * MINUTE));
  shop.assertNothingLost();
});

Deno.test("a sparse producer that has caught up is followed at once again", () => {
  const shop = new Shop({ params: { delay: "1s" } });
  shop.pass(5 * MINUTE, (nowMs) => shop.send([nowMs - 90 * SECOND]), 25 * SECOND);
  shop.pass(125 * SECOND, (nowMs) => shop.send([nowMs]), 25 * SECOND);
  shop.send([shop.nowMs]);
  assert.equal(shop.closedUntilMs, T0 + 7 * MINUTE);
});

for (const behindMs of [40 * SECOND, 5 * MINUTE, -MINUTE]) {
  Deno.test(`no backlog is late when one partition runs ${behindMs / SECOND} s behind`, () => {
    for (const [downMs, staggerMs] of [[42 * SECOND, 0], [45 * SECOND, 4000], [3 * MINUTE, 4000]]) {
      const shop = new Shop({ partitions: 3, params: { delay: "1s" } });
      const lags = [0, behindMs], slower = behindMs > 0 ? 1 : 0;
      shop.pass(410 * SECOND, (nowMs) => lags.forEach((ms, at) => shop.send([nowMs - ms], at)));
      const stops = [shop.nowMs, shop.nowMs];
      shop.flow(staggerMs, { behindMs: lags[1 - slower], partition: 1 - slower });
      stops[1 - slower] = shop.nowMs;
      shop.pass(downMs);
      for (const at of [1 - slower, slower]) {
        shop.send(timesOf(stops[at] - lags[at], shop.nowMs - lags[at]), at);
        shop.pass(3 * SECOND);
      }
      shop.assertNothingLost();
    }
  });
}

Deno.test("a partition that fell silent long before an outage does not deepen the hold", () => {
  const shop = new Shop({ partitions: 2 });
  shop.send([T0 - 24 * HOUR], 1);
  shop.send(timesOf(T0 - 6 * MINUTE, T0), 0);
  shop.pass(40 * SECOND);
  assert.equal(shop.closedUntilMs, T0 - MINUTE);
});

Deno.test("300 records from a fast clock harm no replay, wherever a batch ends", () => {
  for (let at = 600; at <= 1100; at += 100) {
    const shop = new Shop({ nowMs: T0 + 100 * HOUR });
    const fast = timesOf(T0 + 2 * HOUR, T0 + 2 * HOUR + 300, 1);
    shop.send(timesOf(T0, T0 + 40 * MINUTE).toSpliced(at, 0, ...fast));
    assert.equal(shop.closedUntilMs, T0 + 39 * MINUTE);
    shop.assertNothingLost();
  }
});

Deno.test("the watermark of a stream never passes the wall clock less the delay", () => {
  for (const aheadMs of [20 * SECOND, 45 * SECOND]) {
    for (const idleAfter of [undefined, "never"]) {
      const shop = new Shop({ idleAfter });
      shop.flow(7 * MINUTE + 29 * SECOND, { behindMs: -aheadMs });
      assert.equal(shop.closedUntilMs, T0 + 6 * MINUTE);
      shop.pass(SECOND);
      assert.equal(shop.closedUntilMs, T0 + 7 * MINUTE);
      assert.deepEqual(shop.warnings, []);
      shop.assertNothingLost();
    }
  }
});

const WITHOUT_EVENT_TIME = {
  "skipped records": (nowMs) => ({ ...orderAt(nowMs), event_type: "order.paid" }),
  "bad records": () => "{broken",
  "records from a fast clock": (nowMs) => orderAt(nowMs + 2 * HOUR),
  "records from the far future": (nowMs) => orderAt(nowMs + 1000 * HOUR),
};
for (const [kind, recordAt] of Object.entries(WITHOUT_EVENT_TIME)) {
  Deno.test(`a partition with only ${kind} holds no window open`, () => {
    const shop = new Shop({ partitions: 2, onBadRecord: "dead-letter" });
    const other = (nowMs) => shop.driver.send("orders", [recordAt(nowMs)], 1);
    shop.pass(2 * MINUTE, (nowMs) => {
      shop.send([nowMs], 0);
      other(nowMs);
    });
    assert.equal(shop.closedUntilMs, T0 + MINUTE);
    assert.doesNotMatch(shop.warnings.join(), /--timezone/);
    shop.pass(31 * SECOND, other);
    assert.equal(shop.closedUntilMs, T0 + 2 * MINUTE);
  });
}

for (const behindMs of [3 * MINUTE, HOUR]) {
  Deno.test(`the last window comes out of a producer ${behindMs / MINUTE} minutes behind`, () => {
    for (const flowMs of [SECOND, 40 * SECOND]) {
      const shop = new Shop({ partitions: 2 });
      shop.flow(flowMs, { behindMs });
      shop.driver.crashAndRestore();
      shop.pass(89 * SECOND - flowMs);
      assert.deepEqual(shop.driver.rows, []);
      shop.pass(SECOND);
      assert.equal(shop.closedUntilMs, T0 + MINUTE - behindMs);
      shop.flow(MINUTE, { behindMs });
      shop.assertNothingLost();
    }
  });
}

Deno.test("the last window of a sparse stream comes out, after a long gap too", () => {
  const shop = new Shop();
  shop.send([T0 - 5 * HOUR, T0 - 50 * MINUTE, T0 - 3 * MINUTE]);
  shop.pass(90 * SECOND);
  assert.equal(shop.closedUntilMs, T0 - 2 * MINUTE);
});

Deno.test("time stands still after a producer that is over an hour behind", () => {
  const shop = new Shop();
  shop.flow(10 * SECOND, { behindMs: 61 * MINUTE });
  shop.pass(5 * HOUR, undefined, HOUR);
  assert.deepEqual(shop.driver.rows, []);
});

const localIn = (zone) => (ms) => localTime(ms, zone);

for (
  const [zone, timezone, offset] of [
    ["Europe/Athens", "UTC", "+03:00"],
    ["Asia/Kolkata", "UTC", "+05:30"],
    ["America/Sao_Paulo", "America/Denver", "-03:00"],
  ]
) {
  Deno.test(`local times of ${zone} that are read in ${timezone} get one warning`, () => {
    for (const backlogMs of [10 * MINUTE, 8 * HOUR]) {
      const shop = new Shop({ partitions: 3, timezone, write: localIn(zone) });
      shop.send(timesOf(T0 - backlogMs, T0 - 20 * SECOND, 20 * SECOND));
      assert.ok(shop.warnings[0].includes(`--timezone ${offset},`), shop.warnings[0]);
      shop.flow(10 * SECOND);
      assert.equal(shop.warnings.length, 1);
    }
  });
}

Deno.test("a source whose clock jumps ahead for good gets the warning after half a minute", () => {
  const shop = new Shop({ partitions: 3 });
  shop.flow(MINUTE);
  shop.flow(20 * SECOND, { behindMs: -HOUR });
  assert.deepEqual(shop.warnings, []);
  shop.flow(15 * SECOND, { behindMs: -HOUR });
  assert.match(shop.warnings.join(), /orders is 60 min ahead.*--timezone \+01:00/);
});

// Berlin's clocks went back by an hour at 01:00 UTC on that day, and Lord Howe's by half an hour.
const CHANGES = { "Europe/Berlin": T0 + HOUR, "Australia/Lord_Howe": Date.UTC(2025, 3, 5, 15) };
for (const [timezone, changeMs] of Object.entries(CHANGES)) {
  const fromMs = changeMs - 90 * MINUTE, write = localIn(timezone);

  Deno.test(`a live stream passes through the repeated hour of ${timezone}`, () => {
    for (const everyMs of [20 * SECOND, 40 * MINUTE]) {
      const shop = new Shop({ nowMs: fromMs, partitions: 3, timezone, write });
      shop.pass(4 * HOUR, (nowMs) => {
        if (nowMs % everyMs === fromMs % everyMs) shop.send([nowMs, nowMs - 25 * SECOND]);
        if (nowMs % (10 * MINUTE) === 0) shop.driver.crashAndRestore();
      }, 20 * SECOND);
      shop.assertNothingLost();
    }
  });

  Deno.test(`a backlog passes through the repeated hour of ${timezone}`, () => {
    for (const [everyMs, partitions] of [[5 * SECOND, 3], [20 * MINUTE, 1]]) {
      for (const batchSize of [1, 1024]) {
        const shop = new Shop({ nowMs: T0 + 100 * HOUR, partitions, batchSize, timezone, write });
        const times = timesOf(fromMs, fromMs + 3 * HOUR, everyMs);
        shop.send(times.flatMap((ms) => [ms, ms - 25 * SECOND]));
        shop.assertNothingLost();
      }
    }
  });
}

Deno.test("a time that names its offset is never moved to the second pass", () => {
  const driver = testJob(orders, { timezone: "Europe/Berlin", params: { delay: "2h" } });
  const times = ["02:58:00", "02:59:00", "02:00:00", "02:01:00+02:00"];
  driver.send("orders", times.map((time) => orderAt(`2025-10-26T${time}`)));
  const starts = driver.end().map((row) => row.window_start);
  assert.deepEqual(starts, [1, 58, 59, 60].map((minute) => iso(T0 + minute * MINUTE)));
});

for (const everyMs of [SECOND, 20 * SECOND, 45 * SECOND]) {
  Deno.test(`a device that sends one old time every ${everyMs / SECOND} s is named and passed`, () => {
    for (const stuckMs of [T0, T0 - 1000 * HOUR]) {
      const shop = new Shop({ partitions: 2 });
      shop.pass(4 * MINUTE, (nowMs) => {
        shop.send([nowMs], 0);
        if ((nowMs - T0) % everyMs === 0) shop.driver.send("orders", [orderAt(stuckMs)], 1);
      });
      assert.equal(shop.closedUntilMs, T0 + 3 * MINUTE);
      const named = shop.warnings.filter((text) => text.includes("stuck"));
      assert.equal(named.length, 1);
      assert.equal(shop.driver.deadLetters.at(-1).partition_was, "stuck");
      assert.match(named[0], new RegExp(`partition 1 of orders.*created_at after ${iso(stuckMs)}`));
      shop.pass(31 * SECOND, () => shop.driver.send("orders", [orderAt(stuckMs)], 1));
      assert.equal(shop.closedUntilMs, T0 + 4 * MINUTE);
    }
  });
}

Deno.test("the last window comes out while a stuck device shares the partition", () => {
  for (const stuckMs of [T0 - 5 * HOUR, T0 + 90 * SECOND]) {
    const shop = new Shop();
    shop.flow(95 * SECOND);
    shop.pass(MINUTE, () => shop.driver.send("orders", [orderAt(stuckMs)]), 5 * SECOND);
    assert.equal(shop.closedUntilMs, T0 + 2 * MINUTE);
  }
});

Deno.test("times that are cut to ten minutes are not taken for a stuck clock", () => {
  const shop = new Shop({ partitions: 2 });
  shop.pass(25 * MINUTE, (nowMs) => shop.send([nowMs - nowMs % (10 * MINUTE)]));
  assert.deepEqual(shop.warnings, []);
  shop.assertNothingLost();
});

Deno.test("the first late record gets a warning whose advice works, and then one a minute", () => {
  const lateRun = (params) => {
    const shop = new Shop({ params });
    shop.flow(2 * MINUTE);
    shop.send([T0 + 50 * SECOND]);
    return shop;
  };
  const shop = lateRun();
  assert.match(shop.warnings[0], /^1 record was late.*offset 120, by 39 s.*--set delay=69s\.$/);
  lateRun({ delay: "69s" }).assertNothingLost();
  shop.pass(MINUTE, (nowMs) => {
    shop.send([nowMs, T0]);
    assert.equal(shop.warnings.length, 1);
  });
  assert.match(shop.warnings[1], /^60 more records were late.*by 2 min/);
});

Deno.test("a record that is late because its partition was idle names --idle-after", () => {
  const shop = new Shop({ partitions: 2 });
  shop.flow(2 * MINUTE, { partition: 0 });
  shop.send([T0], 1);
  assert.match(shop.warnings[0], /partition 1, offset 0.*idle: a longer --idle-after/);
});

Deno.test("a record from the far future gets a warning too", () => {
  const shop = new Shop();
  shop.send([T0 + 25 * HOUR]);
  assert.match(shop.warnings[0], /^1 record was more than a day ahead.*partition 0, offset 0/);
});
