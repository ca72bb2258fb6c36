import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { openLineSink } from "../../runtime/connectors/files/line_sink.ts";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import type { SinkOptions } from "../../runtime/model/sink.ts";
import { fileSinks } from "./file_sinks.ts";
import {
  crashAfter,
  outbox,
  publishAll,
  resumedAt,
  row,
  scratch,
  sinkOptions,
  visibleFiles,
} from "./support.ts";

const rowsOf = (sequence: number, clicks: number) => outbox(sequence, [row("a", clicks)]);
const appending = (runId: string) => sinkOptions({ runId, ifOccupied: "append" });
const overwriting = (runId: string) => sinkOptions({ runId, ifOccupied: "overwrite" });
const openLines = (file: string, options: SinkOptions) =>
  openLineSink<string>(file, String, options);

async function clicksIn(folder: string): Promise<unknown[]> {
  return (await readResults(join(folder, "out"))).rows.map(({ clicks }) => clicks);
}

for (const [name, { open }] of Object.entries(fileSinks)) {
  Deno.test(`${name} appends once after a crash at any step, and fences the earlier run`, async () => {
    for (let stepsBefore = 0, step: string | undefined = ""; step !== undefined; stepsBefore++) {
      using out = scratch();
      await publishAll(open(out.path, appending("runA")), rowsOf(1, 1));
      let committedSequence = 0;
      step = await crashAfter(stepsBefore, async (onStep) => {
        const opening = open(out.path, { ...appending("runB"), onStep });
        await opening.then(() => committedSequence = 1);
        await publishAll(opening, rowsOf(1, 2));
      });
      await publishAll(open(out.path, { ...appending("runB"), committedSequence }), rowsOf(1, 2));
      await assert.rejects(
        open(out.path, resumedAt(1, { ifOccupied: "append" })),
        /no longer this run's/,
      );
      assert.deepEqual(await clicksIn(out.path), [1, 2], step);
    }
  });

  Deno.test(`${name} overwrites the rows of all earlier runs`, async () => {
    using out = scratch();
    for (const runId of ["runA", "runB"]) {
      await publishAll(open(out.path, appending(runId)), rowsOf(1, 1));
    }
    await publishAll(open(out.path, overwriting("runC")), rowsOf(1, 3));
    assert.deepEqual(await clicksIn(out.path), [3]);
  });
}

for (
  const [name, suffix] of [["openCsvSink", ""], ["openParquetSink", ".snappy.parquet"]] as const
) {
  Deno.test(`${name} overwrites no file of another program, even after a crash`, async () => {
    const { open } = fileSinks[name];
    const before = [
      "campaign=a/part-3f2a77c1-90be-4c1d-8a55-0123456789ab-0-1",
      "campaign=z/_SUCCESS",
    ];
    const after = [
      `campaign=a/part-0123456789ab-0000000001-0${suffix}`,
      `campaign=a/part-runA-0000000001-0${suffix}.bak`,
      "campaign=a/.part-3f2a-0-2.inprogress.77",
      "part-00001-9ac51fcc-ab88-46bf-a7cf-8eb306f89653.c000.snappy.parquet",
    ];
    for (let stepsBefore = 0, step: string | undefined = ""; step !== undefined; stepsBefore++) {
      using out = scratch();
      const write = (path: string) => {
        Deno.mkdirSync(dirname(join(out.path, "out", path)), { recursive: true });
        Deno.writeTextFileSync(join(out.path, "out", path), "theirs");
      };
      before.forEach(write);
      await assert.rejects(open(out.path, overwriting("runA")), /--append.*--delete-all-output/);
      await publishAll(open(out.path, appending("runA")), outbox(1, [row("a", 1), row("b", 2)]));
      after.forEach(write);
      step = await crashAfter(
        stepsBefore,
        (onStep) => publishAll(open(out.path, { ...overwriting("runB"), onStep })),
      );
      // A run with no state comes back under another id.
      await publishAll(open(out.path, overwriting("runC")));
      const left = Object.keys(visibleFiles(join(out.path, "out")));
      assert.deepEqual(
        left.filter((path) => path !== "campaign=a/_SUCCESS"),
        [...before, ...after].sort(),
      );
    }
  });
}

Deno.test("openLineSink cuts only its own lines out of a shared file, even after a crash", async () => {
  for (let stepsBefore = 0, step: string | undefined = ""; step !== undefined; stepsBefore++) {
    using out = scratch();
    const file = join(out.path, "rows");
    await Deno.writeTextFile(file, "before", { mode: 0o600 });
    await assert.rejects(openLines(file, overwriting("runA")), /--append.*--delete-all-output/);
    await publishAll(openLines(file, appending("runA")), outbox(1, ["one"]));
    await Deno.writeTextFile(file, "between\n", { append: true });
    await assert.rejects(openLines(file, resumedAt(1)), /changed by another program.*--append/);
    const resumed = resumedAt(0, { committedSequence: 1, ifOccupied: "append" });
    await publishAll(openLines(file, resumed), outbox(1, ["one"]), outbox(2, ["two"]));
    await Deno.writeTextFile(file, "after\n", { append: true });
    assert.equal(await Deno.readTextFile(file), "before\none\nbetween\ntwo\nafter\n");

    step = await crashAfter(
      stepsBefore,
      (onStep) => publishAll(openLines(file, { ...overwriting("runB"), onStep })),
    );
    await publishAll(openLines(file, overwriting("runB")), outbox(1, ["new"]));
    assert.equal(await Deno.readTextFile(file), "before\nbetween\nafter\nnew\n", step);
    assert.equal((await Deno.stat(file)).mode! & 0o777, 0o600);
  }
});

Deno.test("openLineSink does not overwrite lines that were edited in place", async () => {
  using out = scratch();
  const file = join(out.path, "rows");
  await publishAll(openLines(file, sinkOptions()), outbox(1, ["one"]));
  await Deno.writeTextFile(file, "own\n");
  await assert.rejects(openLines(file, overwriting("runB")), /has changed Eddy's lines/);
  assert.equal(await Deno.readTextFile(file), "own\n");
  await publishAll(openLines(file, sinkOptions({ runId: "runB", ifOccupied: "deleteAllOutput" })));
  assert.equal(await Deno.readTextFile(file), "");
});

Deno.test("a folder sink leaves a Delta table alone, whatever the flag", async () => {
  using out = scratch();
  Deno.mkdirSync(join(out.path, "out/_delta_log"), { recursive: true });
  for (const name of ["_delta_log/0.json", "part-0-0.parquet"]) {
    Deno.writeTextFileSync(join(out.path, "out", name), "theirs");
  }
  const options = sinkOptions({ ifOccupied: "deleteAllOutput" });
  await assert.rejects(fileSinks.openParquetSink.open(out.path, options), /Delta Lake.*--sink/);
  await assert.rejects(clicksIn(out.path), /Delta Lake/);
});
