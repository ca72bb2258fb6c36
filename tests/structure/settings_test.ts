// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { flagOf } from "../../runtime/cli/flag_names.ts";
import { GENERATE_FLAGS } from "../../runtime/cli/generate_command.ts";
import { RUN_FLAGS } from "../../runtime/cli/settings.ts";
import { fromFault, toFault } from "../../runtime/cluster/threads/messages.ts";
import { errorDataOf, UsageError } from "../../runtime/util/errors.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";
import { sourceFiles } from "./support.ts";

const FLAGS = [...RUN_FLAGS, ...GENERATE_FLAGS].map(({ usage }) => usage.split(" ")[0]);
const FLAG = RegExp(`(?<![\\w-])(${FLAGS.join("|")})(?![\\w-])`);

/** Doc comments of the public API may tell users of a flag. */
const withoutComments = (text) => text.replace(/^\s*(\/\/|\/\*|\* ).*/gm, "");

const outsideCli = [...sourceFiles()].filter(([path]) => !path.startsWith("runtime/cli/"))
  .map(([path, text]) => [path, withoutComments(text)]);

const where = (test) => outsideCli.filter(([, text]) => test(text)).map(([path]) => path);

Deno.test("no code outside cli names a flag", () => {
  assert.match('"Add --overwrite."', FLAG);
  assert.deepEqual(where((text) => FLAG.test(text)), []);
});

Deno.test("each setting that a message names has a flag", () => {
  const named = outsideCli.flatMap(([, text]) =>
    [...text.matchAll(/\bsetting\("(\w+)"\)/g)].map(([, name]) => flagOf(name))
  );
  assert.ok(named.includes("--idle-after"));
  assert.deepEqual(named.filter((flag) => !FLAGS.includes(flag)), []);
});

Deno.test("no constant spells a setting while modules load", () => {
  const isEarly = (statement) => /\bsetting\(/.test(statement.split(/=>|\) \{/)[0]);
  assert.deepEqual(where((text) => text.match(/^(export )?const [^]*?;$/gm)?.some(isEarly)), []);
});

Deno.test("an error keeps its class and its parts on the way between threads", () => {
  const parts = { code: "outputOccupied", place: "out", remedy: "Move it." };
  const came = fromFault(structuredClone(toFault(new UsageError("out holds rows.", parts))));
  assert.ok(came instanceof UsageError);
  assert.equal(came.message, "out holds rows. Move it.");
  assert.deepEqual(errorDataOf(came), { name: "UsageError", reason: "out holds rows.", ...parts });
});

Deno.test("a JSON log has the parts of a worker's failure, with settings as flags", async () => {
  await using space = new Workspace();
  const sources = space.sources({ orders: [{ order_id: "a", created_at: "soon" }] });
  const args = ["run", "orders", ...sources, "--workers", "2", "--log-format", "json"];
  const { message, error } = parseLines((await space.run(args, { code: 1 })).stderr).at(-1);
  assert.deepEqual([error.name, error.place], ["RunError", "orders.jsonl, line 1"]);
  assert.match(error.remedy, /^To send .* run with --on-bad-record dead-letter\.$/);
  assert.equal(message, `${error.reason} ${error.remedy}`);
});
