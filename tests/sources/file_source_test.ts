import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { Floors } from "../../runtime/connectors/files/input/floors.ts";
import type { Row } from "../../runtime/model/schema.ts";
import { open, scratch } from "./support.ts";

const START_MS = Date.UTC(2025, 0);

function sales(count: number): Row[] {
  return Array.from(
    { length: count },
    (_, n) => ({ sale_id: `s${n}`, amount: 1, at: START_MS + n }),
  );
}

const asLines = (rows: Row[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
const WRITERS = {
  lines: asLines,
  csv: (rows: Row[]) =>
    `sale_id,amount,at\r\n${rows.map((row) => Object.values(row)).join("\r\n")}`,
  array: (rows: Row[]) => JSON.stringify(rows, null, 1),
  gzip: (rows: Row[]) => gzipSync(asLines(rows)),
};

Deno.test("openFileSource makes a partition of each visible file in a folder or glob", async () => {
  using folder = scratch();
  for (const name of ["b.csv", "a.jsonl", "day/c.csv", ".part.csv", "_SUCCESS", "_tmp/d.csv"]) {
    folder.write(name, "");
  }
  const ids = async (where: string) => (await open(where)).partitions.map(({ id }) => id);
  assert.deepEqual(await ids(folder.path), ["a.jsonl", "b.csv", "day/c.csv"]);
  assert.deepEqual(await ids(`${folder.path}/**/*.csv`), ["b.csv", "day/c.csv"]);
  assert.deepEqual(await ids(folder.write("x [1].csv", "")), ["x [1].csv"]);
  for (const nothing of ["*.txt", "none.csv", "none/*"]) {
    await assert.rejects(open(`${folder.path}/${nothing}`), { name: "UsageError" });
  }
});

for (const [name, write] of Object.entries(WRITERS)) {
  Deno.test(`FilePartition has a floor under all that remains, and close to it (${name})`, async () => {
    using folder = scratch();
    const rows = sales(20_000);
    rows[7000].at = START_MS - 1;
    await using source = await open(folder.write("sales", write(rows)));
    const [partition] = source.partitions;
    for (let taken = 0; taken < rows.length; taken += (await source.next()).records.length) {
      const lowestMs = Math.min(...rows.slice(taken).map((row) => row.at as number));
      assert.ok(partition.floorMs! <= lowestMs);
      if (taken > 8100) assert.ok(partition.floorMs! >= lowestMs - 1024);
    }
  });

  Deno.test(`FilePartition resumes from each of its cursors (${name})`, async () => {
    using folder = scratch();
    const rows = sales(9000);
    const path = folder.write("sales", write([...rows, { sale_id: "bad", amount: 1, at: "?" }]));
    await using whole = await open(path);
    const { bad } = await whole.drain();
    const taken: unknown[] = [];
    let cursors = {};
    for (let ended = false; !ended;) {
      await using source = await open(path, { cursors });
      const batch = await source.next();
      taken.push(...batch.records);
      if (batch.records.length > 0 && taken.length > rows.length) {
        const { position } = batch.origin(batch.records.length - 1);
        assert.deepEqual(position, { file: path, line: bad[0].line });
      }
      cursors = source.cursors();
      ended = source.partitions[0].ended;
    }
    assert.deepEqual(taken.slice(0, -1), rows);
  });
}

Deno.test("Floors stay under all that remains when blocks are merged", () => {
  const times = Array.from({ length: 70_000 }, (_, n) => n + n * 7919 % 501);
  const floors = new Floors();
  times.forEach((ms, n) => floors.add(n + 1, ms));
  floors.seal();
  for (let n = 0; n < times.length; n += 7) {
    assert.ok(floors.floorMs(n) <= Math.min(...times.slice(n, n + 501)));
    assert.ok(floors.floorMs(n) > n - 8);
  }
});

Deno.test("openFileSource resumes a file that changed after its cursor only", async () => {
  using folder = scratch();
  const text = asLines(sales(1024));
  const path = folder.write("old/sales", `${text}broken\n`);
  await using first = await open(path);
  await first.next();
  const cursors = first.cursors();

  await using fixed = await open(folder.write("new/sales", text + asLines(sales(2))), { cursors });
  assert.deepEqual(await fixed.drain(), { rows: sales(2), bad: [] });
  for (const changed of [text.replace("s7", "t7"), text.slice(0, 100), ""]) {
    await assert.rejects(open(folder.write("new/sales", changed), { cursors }), /has changed/);
  }
  await assert.rejects(open(folder.write("other", text), { cursors }), /has no such file/);
});

Deno.test("openFileSource refuses to resume in the middle of a last line that grew", async () => {
  using folder = scratch();
  await using first = await open(folder.write("sales", "sale_id,at\na,1"));
  await first.drain();
  const cursors = first.cursors();
  await assert.rejects(open(folder.write("sales", "sale_id,at\na,12"), { cursors }), /has changed/);
  await using grown = await open(folder.write("sales", "sale_id,at\na,1\nb,2"), { cursors });
  assert.deepEqual((await grown.drain()).rows, [{ sale_id: "b", amount: null, at: 2 }]);
});

Deno.test("openFileSource remembers the date order that rows before the cursor showed", async () => {
  using folder = scratch();
  const path = folder.write("sales", `sale_id,at\n${"a,13/04/2025\n".repeat(1024)}b,03/04/2025\n`);
  await using first = await open(path);
  await first.next();
  await using second = await open(path, { cursors: first.cursors() });
  assert.equal((await second.drain()).rows[0].at, Date.UTC(2025, 3, 3));
});

Deno.test("FilePartition reads only what the first pass saw", async () => {
  using folder = scratch();
  const path = folder.write("sales", asLines(sales(3)));
  await using grown = await open(path);
  await using rewritten = await open(path);
  Deno.writeTextFileSync(path, asLines(sales(1)), { append: true });
  assert.deepEqual((await grown.drain()).rows, sales(3));
  Deno.writeTextFileSync(path, asLines(sales(3)).replace('"at":17', '"at":16'));
  await assert.rejects(rewritten.drain(), /changed while it was being read/);
});

Deno.test("openFileSource rejects with the reason of an aborted signal", async () => {
  using folder = scratch();
  const signal = AbortSignal.abort(new Error("stopped"));
  await assert.rejects(open(folder.write("sales", asLines(sales(3))), { signal }), /stopped/);
});
