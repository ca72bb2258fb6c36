// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "../services/mod.ts";
import { adRecords, batchCtr } from "../support/ctr_batch.ts";
import { ROOT, Workspace } from "../support/eddy.ts";
import { assertSameRows, parseLines, toLines } from "../support/rows.ts";

const records = adRecords(3000), expected = batchCtr(records.impressions, records.clicks);

Deno.test("run jobs needs no service, resumes, and leaves room for a real run", async () => {
  await using space = new Workspace();
  const demoRows = () => space.rows("output/demo/ctr_results").catch(() => []);
  const first = space.start(["run", "jobs"]);
  await waitFor("demo rows", async () => first.exited || (await demoRows()).length >= 6);
  assert.equal((await first.stop("SIGINT")).code, 0, first.stderr);
  await space.run(["run", "ctr", "--until-end"], { says: /Going on from checkpoint/ });
  const windows = Map.groupBy(await demoRows(), (row) => row.window_start);
  const totals = [...windows.values()].map((rows) =>
    rows.reduce((sum, row) => sum + row.impressions, 0)
  );
  assert.deepEqual([...new Set(totals.slice(1, -1))], [150]);

  await space.run(["run", "ctr", ...space.sources(records), "--state", ".eddy"]);
  assertSameRows(await space.rows("output/ctr_results"), expected);
});

Deno.test("no row of a file is late, and files keep no state", async () => {
  await using space = new Workspace();
  const sources = space.sources({
    impressions: records.impressions.toReversed(),
    clicks: records.clicks.toSorted((a, b) => a.click_id.localeCompare(b.click_id)),
  });
  const { stdout } = await space.run(["run", "ctr", ...sources, "--sink", "jsonl:-"], {
    says:
      /impressions: 3,177 read, 3,000 counted, 177 skipped \(repeat: 177\), 0 sent to the dead-letter queue/,
  });
  assertSameRows(parseLines(stdout), expected);
  assert.ok(!existsSync(space.at(".eddy")) && !existsSync(space.at("output")));
});

Deno.test("a bad record stops the run, or becomes a dead letter with its bytes", async () => {
  await using space = new Workspace();
  const args = ["run", "ctr", ...space.sources(records)],
    encode = (text) => new TextEncoder().encode(text);
  const tail = [
    encode(`${toLines(records.impressions)}\n{"ts": 1}\n`),
    new Uint8Array([0x7b, 0xff, 0x0a]),
  ];
  await Deno.writeFile(space.at("impressions.jsonl"), await new Blob(tail).bytes());
  await space.run(args, {
    code: 1,
    says: /impressions.jsonl, line 3179: impr_id.*--on-bad-record dead-letter/,
  });

  const { stderr } = await space.run([...args, "--overwrite", "--on-bad-record", "dead-letter"], {
    says:
      /3,180 read, 3,000 counted, 178 skipped \(.*empty: 1.*\), 2 sent to the dead-letter queue \(bad: 2\)/,
  });
  assertSameRows(await space.rows("output/ctr_results"), expected);
  const letters = parseLines(
    await Deno.readTextFile(space.at(/Dead letters are in (.*)/.exec(stderr)[1])),
  );
  const place = { reason: "bad", source: "impressions", file: "impressions.jsonl" };
  assert.deepEqual(letters.map(({ error: _, ...letter }) => letter), [
    { ...place, line: 3179, raw: '{"ts": 1}' },
    { ...place, line: 3180, raw_base64: "e/8=" },
  ]);
});

Deno.test("flags come from variables and from files that variables name", async () => {
  await using space = new Workspace();
  space.sources(records);
  space.write("sink.txt", "jsonl:-\n");
  const env = {
    EDDY_SOURCE: "impressions=impressions.jsonl; clicks=clicks.jsonl",
    EDDY_SINK_FILE: "sink.txt",
    EDDY_SET: "window=1h",
    EDDY_START_OVER: "false",
  };
  const { stdout } = await space.run(["run", "ctr", "--set", "join=inner"], { env });
  assertSameRows(
    parseLines(stdout),
    batchCtr(records.impressions, records.clicks, { join: "inner" }),
  );
});

Deno.test("deno task reads paths from where the user stands", async () => {
  await using space = new Workspace();
  const { INIT_CWD: _, ...env } = Deno.env.toObject();
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["task", "--config", join(ROOT, "deno.json"), "run", "ctr", ...space.sources(records)],
    cwd: space.path,
    clearEnv: true,
    env,
  }).output();
  assert.ok(success);
  assertSameRows(await space.rows("output/ctr_results"), expected);
});

const WRONG_CALLS = [
  ["run ctrr", /Did you mean ctr\?/],
  ["run ctr --sinks console", /Did you mean --sink\?/],
  ["run ctr --set windw=1m", /Did you mean window\?/],
  ["run ctr --set window=30", /a number and a unit/],
  ["run ctr --set window=0s", /longer than zero/],
  ["run ctr --set join=outer", /one of left, inner/],
  ["run ctr --source impressions=a.csv", /Source clicks has no input.*--source clicks=/],
  ["run ctr --source click=a.csv", /Did you mean clicks\?/],
  ["run ctr --source impressions=a.csv --source clicks=b.csv", /a\.csv/],
  ["run ctr --source impressions=- --source clicks=-", /Only one source/],
  ["run ctr --field clicks.time=at", /no such field/],
  ["run ctr --sink out", /give csv:DIR/],
  ["run ctr --sink csv:out --sink jsonl:./out", /written twice/],
  ["run orders --source orders=a.jsonl --sink jsonl:./a.jsonl --overwrite", /write over the input/],
  ["run ctr --sinks=postgres://u:secret@db/x", /^(?!.*secret).*unknown option/s],
  ["run ctr --timezone Mars", /a zone such as/],
  ["run ctr --name ../x", /a name is/],
  ["run ctr --state a --state b", /only once/],
  ["generate ctr", /--kafka BROKERS or --out DIR/],
  ["generate ctr --out a --topic click=trial", /--topic click: .* Did you mean clicks\?/],
  ["generate jobs --out a --topic ctr.orders=trial", /--topic ctr.orders: there is no such source/],
  ["generate revenue --out a --topic users=trial", /There are: events\./],
  ["generate ctr --out a --topic clicks=", /give a topic/],
];

Deno.test("a wrong call exits with 2, says what to do and leaves nothing behind", async () => {
  await using space = new Workspace();
  for (const [line, says] of WRONG_CALLS) await space.run(line.split(" "), { code: 2, says });
  assert.deepEqual([...Deno.readDirSync(space.path)], []);
});
