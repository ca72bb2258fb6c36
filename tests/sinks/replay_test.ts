// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { ByteWriter } from "../../runtime/codec/bytes.ts";
import { unpackRows } from "../../runtime/codec/packed_rows.ts";
import { createRowCodec } from "../../runtime/codec/row_codec.ts";
import {
  emptyJournal,
  extendJournal,
  JOURNAL_SLOTS,
  readJournal,
} from "../../runtime/connectors/journal.ts";
import { RowFingerprints } from "../../runtime/execution/fingerprints.ts";
import { stepReplay } from "../../runtime/execution/replay_filter.ts";
import { beginReplay, readBack } from "../../runtime/execution/state_loss.ts";
import { field } from "../../runtime/model/schema.ts";
import { assertSameRows } from "../support/rows.ts";

const LOST_AT_MS = 1000;
const STAMPED = { at: field.time(), count: field.integer(), stamp: field.time() };
const stamped = (stamp) => ([at, count]) => ({ at, count, stamp });
const [before, again] = [stamped(LOST_AT_MS - 1), stamped(LOST_AT_MS + 9)];

/**
 * Replays batches of rows for a sink that has `had`. The last checkpoint ends the input.
 * @param known Changes what is known of the sink.
 */
function replay(fields, had, batches, known = {}, watermarkMs = null) {
  const codec = createRowCodec(fields), prints = new RowFingerprints(fields, codec);
  const pack = (rows) => {
    const writer = new ByteWriter();
    for (const row of rows) codec.encode(writer, row);
    return { length: rows.length, bytes: writer.written() };
  };
  const fingerprints = prints.of(pack(had)), newestTimes = prints.newestTimes(fingerprints);
  const progress = {
    wallMs: LOST_AT_MS,
    read: {},
    reachedMs: 50,
    newestTimes,
    finished: known.finished,
  };
  const extract = { fingerprints, progress, isComplete: true, ...known };
  let state = beginReplay("out", extract, undefined, { partitions: {} }, LOST_AT_MS);
  const fresh = [], withheld = [];
  for (const [index, rows] of batches.entries()) {
    if (!state) {
      fresh.push(...rows);
      continue;
    }
    const finished = watermarkMs === null && index === batches.length - 1;
    const step = stepReplay(
      state,
      { finished, watermarkMs, wallMs: LOST_AT_MS + 10, accounts: {}, partitions: {} },
      pack(rows),
      prints,
    );
    fresh.push(...unpackRows(step.fresh, codec));
    withheld.push(...unpackRows(step.withheld, codec));
    state = step.isOver ? undefined : JSON.parse(JSON.stringify(step.next));
  }
  return { fresh, withheld, isOver: !state };
}

Deno.test("a replay writes just the missing rows, in whatever order and batches they come", async () => {
  const anyRow = fc.record({
    values: fc.tuple(fc.nat(3), fc.nat(3)),
    isInSink: fc.boolean(),
    batch: fc.nat(3),
  });
  const layouts = [STAMPED, { stamp: STAMPED.stamp, count: STAMPED.count }, {
    count: STAMPED.count,
  }];
  const property = fc.property(
    fc.array(anyRow, { size: "medium" }),
    fc.constantFrom(...layouts),
    (rows, fields) => {
      const made = (some, make) =>
        some.map(({ values }) =>
          Object.fromEntries(Object.keys(fields).map((name) => [name, make(values)[name]]))
        );
      const batches = [0, 1, 2, 3].map((number) =>
        made(rows.filter(({ batch }) => batch === number), again)
      );
      const { fresh, withheld } = replay(
        fields,
        made(rows.filter((row) => row.isInSink), before),
        batches,
      );
      assertSameRows(fresh, made(rows.filter((row) => !row.isInSink), again));
      assert.deepEqual(withheld, []);
    },
  );
  await fc.assert(property, { seed: 11, numRuns: 300 });
});

Deno.test("a replay withholds a window that comes out otherwise, and ends once it has passed", () => {
  const had = [[10, 1], [20, 5]].map(before), batches = [[[10, 1], [20, 6]], [[30, 1]], [[40, 1]]];
  assert.deepEqual(replay(STAMPED, had, batches.map((rows) => rows.map(again)), {}, 60), {
    fresh: [[30, 1], [40, 1]].map(again),
    withheld: [again([20, 6])],
    isOver: true,
  });
});

Deno.test("a replay does not take a new window for a lost one with the same figures", () => {
  const [changed, live] = [[20, 6], [LOST_AT_MS + 5, 5]].map(again);
  for (const batches of [[[changed, live]], [[live], [changed]]]) {
    const { fresh, withheld } = replay(STAMPED, [before([20, 5])], batches);
    assert.deepEqual([fresh, withheld], [[live], [changed]]);
  }
});

Deno.test("a replay waits for the windows that the end of the input had closed", () => {
  const [whole, next] = [[20, 6], [30, 1]].map(again), batches = [[], [], [], [whole], [next], []];
  const outcome = replay(STAMPED, [before([20, 5])], batches, { finished: true }, 60);
  assert.deepEqual(outcome, { fresh: [next], withheld: [whole], isOver: true });
});

Deno.test("a replay with no journal withholds every row that is not surely newer", () => {
  const unlisted = { fingerprints: new Uint8Array(), isComplete: false };
  const rows = [[10, 1], [20, 2], [30, 3]].map(again);
  const dated = replay(STAMPED, [before([20, 9])], [rows], unlisted);
  assert.deepEqual([dated.withheld, dated.fresh], [rows.slice(0, 2), rows.slice(2)]);
  const counts = [[{ count: 1 }], [{ count: 2 }]];
  const undated = replay({ count: STAMPED.count }, [], counts, unlisted, 60);
  assert.deepEqual([undated.withheld, undated.fresh], counts);
});

Deno.test("readBack keeps only the newest times of a sink with too many rows", async () => {
  const fields = { at: STAMPED.at }, prints = new RowFingerprints(fields, createRowCodec(fields));
  const spec = {
    readBack: (_, take) => {
      for (let at = 1_000_001; at > 0; at--) take({ at });
    },
  };
  const known = await readBack(spec, 0, { isComplete: false }, prints);
  assert.deepEqual(known, { isComplete: false, newestTimes: [1_000_001] });
});

Deno.test("a journal gives whole outboxes, and says when it does not reach back", async () => {
  const slots = new Map(), sizes = [0];
  let head = emptyJournal(0);
  const add = (size) => {
    const sequence = sizes.push(size) - 1, fingerprints = new Uint8Array(size).fill(sequence);
    const extended = extendJournal(head, "run", sequence, { fingerprints, progress: sequence });
    for (const { slot, text } of extended.pages) slots.set(slot, text);
    head = extended.head;
  };
  const after = async (sequence) => {
    const { fingerprints, isComplete } = await readJournal(
      head,
      "run",
      sequence,
      (slot) => slots.get(slot),
    );
    return [fingerprints.length, fingerprints.at(0), isComplete];
  };
  [16, 120_000, 0, 16].forEach(add);
  assert.deepEqual(await after(0), [120_032, 1, true]);
  assert.deepEqual(await after(1), [120_016, 2, true]);
  assert.deepEqual(await after(3), [16, 4, true]);
  // These take the slot of the second outbox's first page.
  Array(JOURNAL_SLOTS - 2).fill(4000).forEach(add);
  const rest = 16 + 4000 * (JOURNAL_SLOTS - 2);
  assert.deepEqual([slots.size, await after(1), await after(2)], [JOURNAL_SLOTS, [rest, 4, false], [
    rest,
    4,
    true,
  ]]);
});
