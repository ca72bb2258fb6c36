import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { waitFor } from "../services/wait.ts";
import {
  crashAfter,
  outbox,
  publishAll,
  resumedAt,
  row,
  scratch,
  sinkOptions,
  spawnProgram,
} from "./support.ts";
import { contested, numberedOutbox, type Report } from "./takeover.ts";

const TAKEN_OVER = { name: "RunError", message: /taken over by a newer coordinator/ };
const IN_USE = { name: "RunError", message: /being written by another running job/ };

async function clicksIn(folder: string): Promise<unknown[]> {
  return (await readResults(join(folder, "out"))).rows.map(({ clicks }) => clicks);
}

/** Every name, hidden ones too, with its inode and bytes. */
function snapshot(folder: string) {
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).sort().map((name) => {
    const info = statSync(join(folder, name));
    return [name, info.ino, info.isFile() && readFileSync(join(folder, name))];
  });
}

function isStopped(pid: number): boolean {
  return /\) T /.test(Deno.readTextFileSync(`/proc/${pid}/stat`));
}

for (const [kind, { open }] of Object.entries(contested)) {
  Deno.test(`${kind} fences a coordinator that is frozen at any step`, {
    ignore: Deno.build.os !== "linux",
  }, async () => {
    const child = spawnProgram(new URL("./frozen_coordinator.ts", import.meta.url));
    const turns = child.stdin.getWriter();
    const lines = createInterface({ input: Readable.from(child.stdout) })[Symbol.asyncIterator]();
    const nextReport = async (): Promise<Report> => JSON.parse((await lines.next()).value!);
    const frozenSteps = new Set<string>();
    try {
      for (let stepsBefore = 0;; stepsBefore++) {
        using out = scratch();
        const otherRun = sinkOptions({ runId: "runB", generation: 7 });
        await publishAll(open(out.path, otherRun), outbox(1, [row("old", 0)]));
        const turn = JSON.stringify({ kind, folder: out.path, stepsBefore });
        await turns.write(new TextEncoder().encode(turn + "\n"));
        const { frozenAt, committed = 0, error } = await nextReport();
        assert.equal(error, undefined);
        if (frozenAt === undefined) break;
        frozenSteps.add(frozenAt);
        await waitFor("the coordinator to stop", () => isStopped(child.pid));

        const changes = {
          committedSequence: committed,
          generation: 3,
          ifOccupied: "overwrite",
        } as const;
        const successor = await open(out.path, resumedAt(Math.max(0, committed - 1), changes));
        for (let sequence = Math.max(1, committed); sequence <= committed + 1; sequence++) {
          await successor.publish(numberedOutbox(sequence));
        }
        const before = snapshot(out.path);
        child.kill("SIGCONT");
        assert.match((await nextReport()).error ?? "", /^RunError: .*taken over/, frozenAt);
        assert.deepEqual(snapshot(out.path), before, `woken at "${frozenAt}"`);
        await publishAll(Promise.resolve(successor), numberedOutbox(committed + 2));
        const all = Array.from({ length: committed + 2 }, (_, index) => index + 1);
        assert.deepEqual(await clicksIn(out.path), all, `after "${frozenAt}"`);
      }
    } finally {
      child.kill("SIGKILL");
      await Promise.all([turns.close(), child.stderr.cancel(), child.status, lines.next()]);
    }
    for (const step of ["earlier writer fenced", "old file removed", "marker drafted"]) {
      assert.ok(frozenSteps.has(step), step);
    }
  });

  Deno.test(`${kind} moves between a cluster and one process, and never to a lower generation`, async () => {
    using out = scratch();
    const at = (sequence: number, generation?: number, runId = "runA") =>
      open(
        out.path,
        resumedAt(sequence, {
          generation,
          runId,
          ifOccupied: runId === "runA" ? undefined : "overwrite",
        }),
      );
    const idle = await at(0, 9);
    await idle.publish(numberedOutbox(1));
    for (const rival of [() => at(1), () => at(1, 9), () => at(0, 50, "runB")]) {
      await assert.rejects(rival, IN_USE);
    }
    await publishAll(at(1, 10), numberedOutbox(2));
    const alone = await at(2);
    await assert.rejects(at(2, 11), IN_USE);
    await publishAll(Promise.resolve(alone), numberedOutbox(3));
    await assert.rejects(idle.publish(numberedOutbox(4)), TAKEN_OVER);
    await idle.close();
    await assert.rejects(at(3, 9), TAKEN_OVER);
    await publishAll(at(3, 10), numberedOutbox(4));
    assert.deepEqual(await clicksIn(out.path), [1, 2, 3, 4]);
    await publishAll(at(0, 1, "runB"), numberedOutbox(1));
    assert.deepEqual(await clicksIn(out.path), [1]);
  });
}

Deno.test("openCsvSink keeps committed files through a takeover that is cut short", async () => {
  using out = scratch();
  const { open } = contested.openCsvSink;
  let crash = () => {};
  const first = await open(
    out.path,
    sinkOptions({ generation: 1, onStep: (step) => step === "marker replaced" && crash() }),
  );
  crash = () => assert.fail("crashed");
  await assert.rejects(publishAll(Promise.resolve(first), numberedOutbox(1)), /crashed/);
  const resume = (generation: number, onStep = (_: string) => {}) =>
    publishAll(open(out.path, resumedAt(0, { committedSequence: 1, generation, onStep })));
  assert.equal(await crashAfter(3, (onStep) => resume(2, onStep)), "earlier writer fenced");
  assert.deepEqual(await clicksIn(out.path), []);
  await resume(3);
  assert.deepEqual(await clicksIn(out.path), [1]);
});
