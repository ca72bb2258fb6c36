import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { container, record } from "../formats/binary_support.ts";
import { freePort, waitFor } from "../services/mod.ts";
import { findProgram, runProgram } from "../services/program.ts";
import { batchCtr } from "../support/ctr_batch.ts";
import { ROOT, Workspace } from "../support/eddy.ts";
import { assertSameRows, parseLines, toLines } from "../support/rows.ts";
import { startCommand } from "./command.ts";

const manifest = JSON.parse(Deno.readTextFileSync(join(ROOT, "package.json")));
const NPM_INSTALL = ["install", "--prefer-offline", "--no-audit", "--no-fund"];
const needsNpm = { ignore: !findProgram("npm") && Deno.env.get("CI") !== "true" };

const npm = (args, cwd) => runProgram({ path: "npm" }, args, cwd);

const OWN_JOB = `
import { defineJob, field } from "eddy";
import { deduplicate } from "eddy/actors";

export default defineJob({
  name: "once",
  params: {},
  sources: { views: { fields: { user: field.text(), at: field.time() }, time: "at" } },
  delayMs: (): number => 0,
  flow: ({ views }) => deduplicate(views, { id: "once", key: ["user"], time: "at", horizonMs: 0 }),
});`;

/** Copies the project as it stands, committed or not, and gives the copy's path. */
function copyProject(space) {
  for (const name of [...manifest.files, "package.json", "tests/deno.json"]) {
    cpSync(join(ROOT, name), space.at(`checkout/${name}`), { recursive: true });
  }
  return space.at("checkout");
}

async function runsCtr(start, space) {
  const ts = Date.parse("2025-07-01T06:00:00Z");
  const impressions = ["i1", "i2"].map((impr_id) => ({ impr_id, campaign_id: "a", ts }));
  const clicks = [{ click_id: "c1", impr_id: "i1", ts: ts + 1000 }];
  const sources = space.sources({ impressions, clicks });
  const { code, stderr } = await start(["run", "ctr", ...sources]).ended;
  assert.equal(code, 0, stderr);
  assertSameRows(await space.rows("output/ctr_results"), batchCtr(impressions, clicks));
}

async function runsOwnJobOnStandardInput(start) {
  const view = { user: "al", at: "2025-07-01T06:00:00Z" };
  const args = ["run", "once.ts", "--source=views=-", "--sink=jsonl:-"];
  const { code, stdout, stderr } = await start(args, toLines([view, view])).ended;
  assert.equal(code, 0, stderr);
  assert.deepEqual(parseLines(stdout), [view]);
}

async function readsAvroAndProtobuf(start, space) {
  const view = record("View", { user: "string", at: "string" }), at = "2025-07-01T06:00:00Z";
  Deno.writeFileSync(
    space.at("v.avro"),
    container(view, [{ user: "al", at }], { codec: "snappy" }),
  );
  space.write("v.proto", 'syntax = "proto3"; message View { string user = 1; string at = 2; }');
  space.write("v.bin", `\x1a\x0a\x02al\x12\x14${at}`);
  for (const flags of [["--source=views=v.avro"], ["--source=views=v.bin", "--schema=v.proto"]]) {
    const args = ["run", "once.ts", ...flags, "--sink=jsonl:-", "--http=off"];
    const { code, stdout, stderr } = await start(args).ended;
    assert.equal(code, 0, stderr);
    assert.deepEqual(parseLines(stdout), [{ user: "al", at }]);
  }
}

async function tellsVersionAndFailure(start) {
  assert.equal((await start(["--version"]).ended).stdout, `${manifest.version}\n`);
  const { code, stderr } = await start(["runn"]).ended;
  assert.equal(code, 2);
  assert.match(stderr, /Did you mean run\?/);
}

async function servesConsoleOnTwoWorkersUntilStopped(start) {
  const http = `127.0.0.1:${freePort()}`;
  const run = start(["run", "attribution", "--workers", "2", "--http", http]);
  const get = (path) =>
    fetch(`http://${http}/${path}`).then(async (it) => `${it.status} ${await it.text()}`, String);
  try {
    await waitFor("two workers", async () => {
      assert.ok(!run.hasExited(), run.printed.stderr);
      return /^eddy_workers\S+ 2$/m.test(await get("metrics"));
    }, { timeoutMs: 120_000 });
    assert.match(await get(""), /^200 <!doctype html>/i);
    assert.match(await get("chart.js"), /^200 .*Chart\.js/s);
  } finally {
    run.stop();
  }
  const { code, stderr } = await run.ended;
  assert.equal(code, 0, stderr);
  assert.match(stderr, /Stopped\./);
}

/** Uses an installed command as a user would, in a folder of their own. */
async function checkCommand(t, program, env, ...moreChecks) {
  await using space = new Workspace();
  const start = (args, input = "") => startCommand(program, args, { cwd: space.path, env, input });
  // As `npm init` leaves it.
  space.write("package.json", '{ "type": "commonjs" }');
  space.write("once.ts", OWN_JOB);
  for (const check of [runsCtr, runsOwnJobOnStandardInput, ...moreChecks]) {
    await t.step(check.name, () => check(start, space));
  }
}

Deno.test("npm installs the tarball globally, with no install script", needsNpm, async (t) => {
  await using space = new Workspace();
  await npm(["pack", "--pack-destination", space.path], copyProject(space));
  const tarball = space.at(`eddy-${manifest.version}.tgz`), prefix = space.at("global");
  await npm(
    [...NPM_INSTALL, "--global", "--ignore-scripts", "--prefix", prefix, tarball],
    space.path,
  );
  assert.ok(!readdirSync(join(prefix, "lib/node_modules/eddy")).includes("tests"));

  // With only Node on the PATH, the Deno that runs is the peer.
  Deno.mkdirSync(space.at("path"));
  Deno.symlinkSync(findProgram("node")!.path, space.at("path/node"));
  await checkCommand(
    t,
    join(prefix, "bin/eddy"),
    { PATH: space.at("path"), INIT_CWD: prefix },
    readsAvroAndProtobuf,
    tellsVersionAndFailure,
    servesConsoleOnTwoWorkersUntilStopped,
  );
});

Deno.test("npm installs a git URL into a project", needsNpm, async (t) => {
  await using space = new Workspace();
  const checkout = copyProject(space), project = space.at("project");
  const author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Copy"]]) {
    await runProgram({ path: "git" }, args, checkout);
  }
  Deno.mkdirSync(project);
  space.write("project/package.json", "{}");
  await npm([...NPM_INSTALL, `git+${pathToFileURL(checkout)}`], project);
  await checkCommand(t, join(project, "node_modules/.bin/eddy"), {});
});

Deno.test("deno installs a checkout", async (t) => {
  await using space = new Workspace();
  const PATH = dirname(Deno.execPath()) + delimiter + Deno.env.get("PATH");
  const deno = { path: Deno.execPath(), env: { DENO_INSTALL_ROOT: space.at("root"), PATH } };
  await runProgram(deno, ["task", "install"], copyProject(space));
  assert.ok(!existsSync(space.at("checkout/node_modules")));
  await checkCommand(t, space.at("root/bin/eddy"), { PATH }, servesConsoleOnTwoWorkersUntilStopped);
});

Deno.test("the lock file, all of which `deno task` downloads, lists no large test package", () => {
  assert.doesNotMatch(Deno.readTextFileSync(join(ROOT, "deno.lock")), /duckdb|playwright/);
});
