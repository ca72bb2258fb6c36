// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { delimiter, dirname, join } from "node:path";
import { ROOT, Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const read = (path) => Deno.readTextFileSync(join(ROOT, path));

/** Stands in for the installed command. */
const EDDY_COMMAND =
  'eddy() { deno run -A --config "$EDDY/deno.json" "$EDDY/runtime/cli/main.ts" "$@"; }';

/** Runs a command as a reader would, in a folder outside the project. */
async function shell(space, command) {
  const PATH = dirname(Deno.execPath()) + delimiter + Deno.env.get("PATH");
  const { code, stdout, stderr } = await new Deno.Command("sh", {
    args: ["-c", `${EDDY_COMMAND}\n${command}`],
    cwd: space.path,
    env: { EDDY: ROOT, NO_COLOR: "1", PATH },
  }).output();
  const decoder = new TextDecoder();
  assert.equal(code, 0, decoder.decode(stdout) + decoder.decode(stderr));
  return decoder.decode(stdout);
}

Deno.test("the guide's job runs and passes its tests, outside the project", async () => {
  await using space = new Workspace();
  const guide = read("docs/guide.md");
  const files = guide.matchAll(/Save\s+this\s+as\s+`(.+?)`:\s+```\w+\n(.*?)```/gs);
  for (const [, name, text] of files) space.write(name, text);
  const blocks = (language) =>
    [...guide.matchAll(new RegExp("```" + language + "\n(.*?)```", "gs"))].map(([, text]) => text);
  const [run, test, runNested] = blocks("sh");
  assert.equal(await shell(space, run), blocks("jsonl")[0]);
  assert.match(await shell(space, test), /2 passed \| 0 failed/);
  assert.equal(await shell(space, runNested), blocks("jsonl")[1]);
  await shell(space, 'deno check --config "$EDDY/deno.json" deliveries.ts');
});

Deno.test("the example of the public API has sound types, and counts views", async () => {
  await using space = new Workspace();
  const [, example] = /```ts\n(.*?) \* ```/s.exec(read("runtime/mod.ts"));
  space.write("visits.ts", example.replace(/^ \* ?/gm, ""));
  await shell(space, 'deno check --config "$EDDY/deno.json" visits.ts');
  const views = ["01:00", "00:59", "00:00"].map((time) => ({
    user: "al",
    ts: `2025-07-01T06:${time}Z`,
  }));
  const { stdout } = await space.run([
    "run",
    "visits.ts",
    ...space.sources({ views }),
    "--sink",
    "jsonl:-",
  ]);
  assert.deepEqual(parseLines(stdout), [
    { user: "al", until: "2025-07-01T06:01:00Z", views: 2 },
    { user: "al", until: "2025-07-01T06:02:00Z", views: 1 },
  ]);
});
