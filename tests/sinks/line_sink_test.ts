import assert from "node:assert/strict";
import { join } from "node:path";
import { openLineSink } from "../../runtime/connectors/files/line_sink.ts";
import { SPARE_FROM_BYTES } from "../../runtime/connectors/files/output/growing_file.ts";
import {
  allFiles,
  crashAfter,
  outbox,
  publishAll,
  resumedAt,
  scratch,
  sinkOptions,
} from "./support.ts";

const LONG = "x".repeat(SPARE_FROM_BYTES);

const open = (file: string, options = sinkOptions()) => openLineSink<string>(file, String, options);
const openLazy = (file: string, options = sinkOptions()) =>
  openLineSink<string>(file, String, { ...options, isForDeadLetters: true });

Deno.test("openLineSink gives the same bytes after a crash at any step", async () => {
  const lines = ["one", LONG, "three", "four"];
  const outboxes = lines.map((line, index) => outbox(index + 1, [line]));
  const textUpTo = (count: number) => lines.slice(0, count).map((line) => line + "\n").join("");
  const crashed = new Set<string>();
  for (let stepsBefore = 0;; stepsBefore++) {
    using out = scratch();
    const file = join(out.path, "rows");
    await Deno.writeTextFile(file, "old\n");
    let committed = 0;
    const step = await crashAfter(stepsBefore, async (onStep) => {
      const sink = await open(file, sinkOptions({ onStep, ifOccupied: "deleteAllOutput" }));
      try {
        while (committed < outboxes.length) await sink.publish(outboxes[committed++]);
      } finally {
        await sink.close();
      }
    });
    if (step === undefined) break;
    crashed.add(step);
    const published = Math.max(0, committed - 1);
    const left = await Deno.readTextFile(file);
    const untouched = committed === 0 && left === "old\n";
    assert.ok(untouched || [published, committed].map(textUpTo).includes(left), `at "${step}"`);

    const ifOccupied = untouched ? "deleteAllOutput" : undefined;
    const options = resumedAt(published, { committedSequence: committed, ifOccupied });
    await publishAll(open(file, options), ...outboxes.slice(published));
    assert.ok(await Deno.readTextFile(file) === textUpTo(lines.length), `after "${step}"`);
    assert.deepEqual(options.notices, []);
    assert.deepEqual(allFiles(out.path), [
      ".rows.eddy-sink/lock",
      ".rows.eddy-sink/marker.json",
      "rows",
    ]);
  }
  assert.equal(crashed.size, 11, [...crashed].join());
});

Deno.test("openLineSink stops copying a long file, and spares a user's hard link", async () => {
  using out = scratch();
  const file = join(out.path, "rows");
  const steps: string[] = [];
  const sink = await open(file, sinkOptions({ onStep: (step) => steps.push(step) }));
  await sink.publish(outbox(1, [LONG]));
  await sink.publish(outbox(2, ["2"]));
  steps.length = 0;
  for (const sequence of [3, 4]) await sink.publish(outbox(sequence, [String(sequence)]));
  assert.ok(steps.includes("file replaced") && !steps.includes("file copied"));

  const backup = join(out.path, "backup");
  await Deno.link(file, backup);
  for (const sequence of [5, 6]) await sink.publish(outbox(sequence, [String(sequence)]));
  await sink.close();
  assert.equal((await Deno.readTextFile(backup)).slice(LONG.length), "\n2\n3\n4\n");
  assert.equal((await Deno.readTextFile(file)).slice(LONG.length), "\n2\n3\n4\n5\n6\n");
});

Deno.test("openLineSink makes nothing before the first item when lazy", async () => {
  using out = scratch();
  const file = join(out.path, "dead/letters.jsonl");
  await publishAll(openLazy(file));
  assert.deepEqual([...Deno.readDirSync(out.path)], []);
  await publishAll(openLazy(file), outbox(1, ["one"]));
  assert.equal(await Deno.readTextFile(file), "one\n");

  await assert.rejects(openLazy(file, sinkOptions({ runId: "runB" })), /with --dead-letters/);
  await publishAll(openLazy(file, sinkOptions({ runId: "runB", ifOccupied: "overwrite" })));
  await assert.rejects(Deno.stat(file), Deno.errors.NotFound);
});

Deno.test("openLineSink takes an empty file, and writes through a symbolic link", async () => {
  using out = scratch();
  const [file, link] = [join(out.path, "rows"), join(out.path, "latest")];
  await Deno.writeTextFile(file, "", { mode: 0o600 });
  await Deno.symlink("rows", link);
  await publishAll(open(link), outbox(1, ["one"]));
  assert.equal(await Deno.readTextFile(file), "one\n");
  assert.equal((await Deno.stat(file)).mode! & 0o777, 0o600);
});

Deno.test("openLineSink refuses a folder, and a file that was edited", async () => {
  using out = scratch();
  await assert.rejects(
    open(out.path, sinkOptions({ ifOccupied: "overwrite" })),
    /not a regular file/,
  );
  const file = join(out.path, "rows");
  const sink = await open(file, sinkOptions({ ifOccupied: "overwrite" }));
  await sink.publish(outbox(1, ["one"]));
  await Deno.writeTextFile(file, "mine\n", { append: true });
  await assert.rejects(sink.publish(outbox(2, ["two"])), /changed by another program/);
  await sink.close();
  await assert.rejects(open(file, resumedAt(1)), /changed by another program/);
  assert.equal(await Deno.readTextFile(file), "one\nmine\n");
});
