import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { waitFor } from "../services/wait.ts";
import { countingOutbox, fileSinks, ROWS_PER_OUTBOX } from "./file_sinks.ts";
import {
  allFiles,
  outbox,
  publishAll,
  resumedAt,
  row,
  scratch,
  sinkOptions,
  spawnProgram,
} from "./support.ts";

const [first, second] = [1, 2].map((sequence) => outbox(sequence, [row("a", sequence)]));

async function clicksIn(folder: string): Promise<number[]> {
  return (await readResults(join(folder, "out"))).rows.map(({ clicks }) => clicks as number);
}

for (const [name, { open, marker, dataFile, secondOutboxDraft }] of Object.entries(fileSinks)) {
  Deno.test(`${name} adds nothing for an outbox that it has`, async () => {
    using out = scratch();
    await publishAll(open(out.path, sinkOptions()), first, first);
    const options = resumedAt(0, { committedSequence: 1, ifOccupied: "overwrite" });
    await publishAll(open(out.path, options), first, second);
    assert.deepEqual(await clicksIn(out.path), [1, 2]);
  });

  Deno.test(`${name} refuses another run's rows unless told to overwrite`, async () => {
    using out = scratch();
    await publishAll(open(out.path, sinkOptions({ runId: "rowless" })));
    await publishAll(open(out.path, sinkOptions()), first);
    await assert.rejects(open(out.path, sinkOptions({ runId: "runB" })), {
      name: "UsageError",
      message: /out holds the output of another run.*--append.*--sink.*--overwrite/,
    });
    await publishAll(
      open(out.path, sinkOptions({ runId: "runB", ifOccupied: "overwrite" })),
      second,
    );
    assert.deepEqual(await clicksIn(out.path), [2]);
  });

  Deno.test(`${name} refuses foreign data and leaves no trace`, async () => {
    using out = scratch();
    await Deno.mkdir(dirname(join(out.path, dataFile)), { recursive: true });
    await Deno.writeTextFile(join(out.path, dataFile), "theirs\n");
    await assert.rejects(open(out.path, sinkOptions()), {
      name: "UsageError",
      message: /no record of writing.*--append.*--sink/,
    });
    assert.deepEqual(allFiles(out.path), [dataFile]);
  });

  Deno.test(`${name} refuses to be ahead of the state`, async () => {
    using out = scratch();
    await publishAll(open(out.path, sinkOptions()), first, second);
    await assert.rejects(open(out.path, resumedAt(1, { ifOccupied: "overwrite" })), {
      name: "RunError",
      message: /ahead of the run's state.*batch 2.*batch 1/,
    });
  });

  Deno.test(`${name} refuses a marker that is damaged or newer`, async () => {
    using out = scratch();
    await publishAll(open(out.path, sinkOptions()), first);
    const path = join(out.path, marker);
    const sound = await Deno.readTextFile(path);
    for (
      const [text, reason] of [
        [sound.slice(0, 40), /is damaged/],
        ["null", /is damaged/],
        [sound.replace('"sequence":1', '"sequence":0'), /is damaged/],
        [sound.replace('"version":2', '"version":3'), /version 3.*newer Eddy/],
      ] as const
    ) {
      await Deno.writeTextFile(path, text);
      await assert.rejects(open(out.path, resumedAt(1)), { name: "RunError", message: reason });
    }
  });

  Deno.test(`${name} says once that a new or removed output lacks earlier rows`, async () => {
    using out = scratch();
    const options = resumedAt(5);
    const sink = await open(out.path, options);
    await sink.publish(outbox(6, [row("a", 6)]));
    assert.equal(options.notices.length, 1);
    await Deno.remove(join(out.path, "out"), { recursive: true });
    await sink.publish(outbox(7, [row("a", 7)]));
    await sink.close();
    assert.deepEqual(await clicksIn(out.path), [7]);
    assert.equal(options.notices.length, 2);
    for (const notice of options.notices) assert.match(notice, /earlier rows .* not in .*out/);
  });

  Deno.test(`${name} names a path that cannot be written`, async () => {
    using out = scratch();
    await Deno.writeTextFile(join(out.path, "file"), "");
    await assert.rejects(open(join(out.path, "file"), sinkOptions()), {
      name: "RunError",
      message: /Cannot write to .*file\/out: Not a directory.*--sink/,
    });
  });

  Deno.test(
    `${name} loses nothing on a full disk`,
    { ignore: !existsSync("/dev/full") },
    async () => {
      using out = scratch();
      const sink = await open(out.path, sinkOptions());
      await sink.publish(first);
      await Deno.symlink("/dev/full", join(out.path, secondOutboxDraft));
      await assert.rejects(sink.publish(second), { name: "RunError", message: /disk is full/ });
      assert.deepEqual(await clicksIn(out.path), [1]);
      await sink.publish(second);
      await sink.close();
      assert.deepEqual(await clicksIn(out.path), [1, 2]);
    },
  );

  Deno.test(`${name} shows a reader whole rows once, across kill -9, and has one writer`, async () => {
    using out = scratch();
    await publishAll(open(out.path, sinkOptions()));
    let committed = 1;
    let seen = 0;
    const readAndCheck = async () => {
      const clicks = await clicksIn(out.path);
      // Partitions are replaced one by one, but each must count up without a gap or a repeat.
      const next = [0, 1];
      for (const value of clicks) {
        assert.equal(value, next[value % 2]);
        next[value % 2] += 2;
      }
      assert.ok(clicks.length >= seen);
      return seen = clicks.length;
    };
    for (let life = 0; life < 4; life++) {
      const program = new URL("./endless_writer.ts", import.meta.url);
      await using writer = spawnProgram(program, name, out.path, String(committed));
      const goal = (committed + 12) * ROWS_PER_OUTBOX;
      await waitFor("more rows", async () => await readAndCheck() >= goal);
      await assert.rejects(
        open(out.path, sinkOptions({ runId: "runB", ifOccupied: "overwrite" })),
        {
          name: "RunError",
          message: /being written by another running job/,
        },
      );
      writer.kill("SIGKILL");
      const { stdout } = await writer.output();
      committed = Number(new TextDecoder().decode(stdout).trim().split("\n").at(-1));
      await readAndCheck();
    }
    const options = resumedAt(committed - 1, { committedSequence: committed });
    await publishAll(open(out.path, options), countingOutbox(committed));
    assert.equal(await readAndCheck(), committed * ROWS_PER_OUTBOX);
  });
}
