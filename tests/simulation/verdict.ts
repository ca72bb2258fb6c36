import assert from "node:assert/strict";
import { recordCounts } from "../../runtime/engine/record_counts.ts";
import { type Manifest, readManifest } from "../../runtime/checkpoint/checkpoint.ts";
import { segmentNames } from "../../runtime/checkpoint/segments.ts";
import { assertSameRows, missingRows } from "../support/rows.ts";
import type { Entry } from "./input.ts";
import type { Records } from "./workloads.ts";
import type { World } from "./world.ts";

/** Below the time after which a node gives up on an orderly drain. */
const GENTLE_DRAIN_MS_MAX = 15_000;

/** Throws unless a finished simulation kept every promise. */
export async function judge(world: World): Promise<void> {
  const { scenario: { workload }, input: { entries }, clusterStore: { blobs } } = world;
  const manifest = (await readManifest({
    place: "the simulation",
    names: () => Promise.resolve([...blobs.keys()]),
    read: (name) => Promise.resolve(blobs.get(name)),
  }))!;
  assert.ok(manifest.finished, "the last checkpoint is not the end");
  assert.deepEqual(
    [...blobs.keys()].sort(),
    ["manifest", ...segmentNames(manifest.chains)].sort(),
    "the store holds stray parts",
  );

  const setAside = entriesSetAside(world), rows = workload.plain(world.rows.items);
  assert.ok(entries.every((it) => it.record || setAside.has(it)), "a bad record vanished");
  const records = keptRecords(world, setAside);
  assertSameRows(rows, workload.batch(records, Infinity));

  for (const [name, kept] of Object.entries(records)) {
    const read = entries.filter(({ topic }) => topic.name === name);
    const account = manifest.accounts[name], bad = read.filter(({ record }) => !record).length;
    const late = read.length - kept.length - bad, counted = workload.counted(rows)[name];
    assert.equal(account.read, read.length, `${account.read} of ${read.length} ${name} were read`);
    assert.deepEqual(account.setAside, { bad, late, future: 0 });
    if (counted === undefined) continue;
    assert.equal(
      recordCounts(account).counted,
      counted,
      `the account of ${name} differs from the rows`,
    );
  }
  judgeNodes(world, manifest);
}

/** The rows that are due at a watermark, and are not in the sink. */
export function overdueRows(world: World, watermarkMs: number): string[] {
  const { workload } = world.scenario, records = keptRecords(world, entriesSetAside(world));
  return missingRows(workload.plain(world.rows.items), workload.batch(records, watermarkMs));
}

function keptRecords({ input: { topics, entries } }: World, setAside: Set<Entry>): Records {
  return Object.fromEntries(topics.map((topic) => [
    topic.name,
    entries.flatMap((it) =>
      it.topic === topic && it.record && !setAside.has(it) ? [it.record] : []
    ),
  ]));
}

/** A bad record or a late record may have one dead letter, and no other record has any. */
function entriesSetAside({ input, deadLetters }: World): Set<Entry> {
  const setAside = new Set<Entry>();
  for (const line of deadLetters.items) {
    const { reason, topic, partition, offset } = JSON.parse(line), quoted = line.slice(0, 200);
    const entry = input.entries.find((it) =>
      it.topic.name === topic && it.partition === partition && it.offset === offset
    );
    assert.ok(entry, `a dead letter names no record: ${quoted}`);
    assert.ok(!setAside.has(entry), `a dead letter came twice: ${quoted}`);
    assert.equal(reason, entry.record ? entry.isLateRecord && "late" : "bad", `unjust: ${quoted}`);
    setAside.add(entry);
  }
  return setAside;
}

function judgeNodes({ nodes, scenario }: World, { runId, accounts }: Manifest): void {
  for (const { process: { id }, outcome, hasWorked, toldToStopAtMs, endedAtMs } of nodes) {
    if (!outcome) continue;
    if (outcome.end.startsWith("finished")) {
      assert.deepEqual([outcome.runId, outcome.accounts], [runId, accounts]);
      assert.ok(!hasWorked || outcome.end === "finished", `${id} worked, yet says it had no need`);
    } else {
      assert.ok(toldToStopAtMs !== undefined, `${id} ended unasked`);
      const tookMs = endedAtMs! - toldToStopAtMs;
      assert.ok(!scenario.isGentle || tookMs < GENTLE_DRAIN_MS_MAX, `${id} drained ${tookMs} ms`);
    }
  }
}
