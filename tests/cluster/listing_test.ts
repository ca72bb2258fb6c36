// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { waitFor } from "../services/mod.ts";
import { open, scratch } from "../sources/support.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

// The second thread is held up in loading the job until a file has arrived.
const JOB = `import { defineJob, field } from "eddy";
  import { existsSync } from "node:fs";
  import { isMainThread } from "node:worker_threads";
  while (!isMainThread && !existsSync("in/a.jsonl")) await new Promise((go) => setTimeout(go, 5));
  export default defineJob({
    name: "copy",
    sources: { items: { fields: { id: field.text(), at: field.time() }, time: "at" } },
    delayMs: () => 0,
    flow: ({ items }) => items,
  });`;

Deno.test("a file that arrives while workers start makes no other be lost or read twice", async () => {
  await using space = new Workspace();
  const ids = ["b", "c", "d", "e", "f"],
    arrive = (id) => space.write(`in/${id}.jsonl`, [{ id, at: 1.7e12 }]);
  Deno.mkdirSync(space.at("in"));
  ids.forEach(arrive);
  space.write("copy.ts", JOB);
  const run = space.start(["run", "copy.ts", "--source=items=in", "--sink=jsonl:-", "--workers=2"]);
  await waitFor("the start", () => run.exited || run.stderr.includes("Generation 1"));
  arrive("a");
  const { code, stdout, stderr } = await run.ended;
  assert.equal(code, 0, stderr);
  assert.deepEqual(parseLines(stdout).map(({ id }) => id).sort(), ids);
});

Deno.test("a listing fixes the files of a folder or glob, and a listed one must stay", async () => {
  using folder = scratch();
  for (const name of ["a", "b", "x/c"]) {
    folder.write(`${name}.csv`, "sale_id,at\n1,1700000000000\n");
  }
  for (const where of [folder.path, `${folder.path}/**/*.csv`]) {
    await using source = await open(where, {
      listing: ["b.csv", "x/c.csv"],
      owns: (at) => at === 1,
    });
    assert.deepEqual(source.partitions.map(({ id }) => id), ["x/c.csv"]);
    assert.equal((await source.drain()).rows.length, 1);
    await assert.rejects(open(where, { listing: ["d.csv"] }), /d\.csv, which was there when/);
  }
});
