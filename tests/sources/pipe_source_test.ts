import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { setImmediate } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { utf8 } from "../formats/support.ts";
import { open, scratch } from "./support.ts";

const ignore = Deno.build.os === "windows";

function makeFifo(folder: string): string {
  execFileSync("mkfifo", [`${folder}/pipe`]);
  return `${folder}/pipe`;
}

Deno.test("openPipeSource gives each line at once, and is quiet between", { ignore }, async () => {
  using folder = scratch();
  const path = makeFifo(folder.path);
  await using source = await open(path);
  const [partition] = source.partitions;
  assert.equal(partition.take(), undefined);
  assert.equal(partition.floorMs, undefined);
  const writer = await Deno.open(path, { write: true });

  await writer.write(utf8("sale_id;at\na;1\nb;"));
  assert.deepEqual((await source.next()).records, [{ sale_id: "a", amount: null, at: 1 }]);
  assert.equal(partition.take(), undefined);
  while (partition.caughtUp!.untilMs === partition.caughtUp!.sinceMs) await setImmediate();

  await writer.write(utf8("2\nc;soon"));
  while (partition.caughtUp !== undefined) await setImmediate();
  assert.deepEqual((await source.next()).records, [{ sale_id: "b", amount: null, at: 2 }]);
  writer.close();
  assert.deepEqual((await source.drain()).bad.map(({ line }) => line), [4]);
});

Deno.test("openPipeSource closes a pipe that never had a writer", { ignore }, async () => {
  using folder = scratch();
  await using source = await open(makeFifo(folder.path));
  assert.equal(source.partitions[0].take(), undefined);
});

Deno.test("openPipeSource lets the process end while standard input stays open", async () => {
  const script = fileURLToPath(new URL("first_record.ts", import.meta.url));
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", script],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const writer = child.stdin.getWriter();
  await writer.write(utf8('\n{"sale_id":"a","at":1}\n'));
  const { code, stdout } = await child.output();
  await writer.close();
  assert.equal(code, 0);
  assert.deepEqual(JSON.parse(new TextDecoder().decode(stdout)), [
    { sale_id: "a", amount: null, at: 1 },
    { file: "standard input", line: 2 },
  ]);
});
