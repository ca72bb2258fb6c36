// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { posix } from "node:path";
import { CONNECTORS, locate } from "../../runtime/connectors/list.ts";
import { FORMATS } from "../../runtime/formats/list.ts";
import { sourceFiles } from "./support.ts";

const files = new Map(
  [...sourceFiles()].filter(([path]) => path.startsWith("runtime/"))
    .map(([path, text]) => [path, text.replace(/^\s*(\/\/|\/?\*).*/gm, "")]),
);

const SCHEMES = CONNECTORS.flatMap(({ forms }) => Object.values(forms).flat())
  .flatMap((form) => /^(\w+)(:|$)/.exec(form)?.[1] ?? []).join("|");

const CONNECTOR_ENTRY = /^runtime\/connectors\/\w+\/(connector|address)\.ts$/;

/** A comparison with a scheme, a search for one or for any, and a pattern that starts with one. */
const SCHEME_TEST = new RegExp([
  `([=!]==|case) "(${SCHEMES}):?"`,
  `(startsWith|includes|indexOf|split)\\(["\`]((${SCHEMES})\\b|://)`,
  `/\\^[(?:]*(\\w+\\|)*(${SCHEMES})\\b`,
].join("|"));

Deno.test("only a connector tests an address for its scheme", () => {
  for (
    const code of [
      'where.startsWith("kafka:")',
      "/^postgres(ql)?:/.test(where)",
      "/^(csv|parquet|jsonl):/.test(where)",
      'place === "console"',
      'where.includes("://")',
    ]
  ) assert.match(code, SCHEME_TEST);
  const found = [...files].filter(([path]) => !CONNECTOR_ENTRY.test(path)).flatMap(([path, text]) =>
    [...text.matchAll(new RegExp(SCHEME_TEST, "g"))].map(([code]) => `${path}: ${code}`)
  );
  assert.deepEqual(found, [
    'runtime/cli/dead_letters_command.ts: === "jsonl"', // What --format prints.
    'runtime/cli/run_command.ts: === "parquet"', // The name of a folder.
    'runtime/cli/state_address.ts: includes("://', // Stores and NATS are no connectors.
    'runtime/cluster/nats/address.ts: includes("://',
  ]);
});

/** The files and packages that a file imports, with `dynamic` and `type` imports or without. */
function importsOf(path, isEager) {
  const pattern = isEager
    ? /^import (?!type )[^;]*?"([^"]+)";/gm
    : /(?:from |import\(\s*)"([^"]+)"/g;
  return [...files.get(path).matchAll(pattern)].map(([, name]) =>
    name.startsWith(".") ? posix.join(posix.dirname(path), name) : name
  );
}

Deno.test("the lists load no library, and no more of a folder than its addresses and settings", () => {
  const loaded = new Set(["runtime/connectors/list.ts"]);
  for (const path of loaded) {
    if (files.has(path)) importsOf(path, true).forEach((name) => loaded.add(name));
  }
  assert.ok(loaded.has("runtime/formats/parquet/format.ts"));
  const LIGHT = /^node:|^runtime\/util\/|\/(list|connector|format|address|security)\.ts$/;
  assert.deepEqual([...loaded].filter((name) => !LIGHT.test(name)), []);
});

Deno.test("the folders of connectors and of formats form no cycle", () => {
  const folderOf = (path) => /^runtime\/(connectors|formats)\/\w+\//.exec(path)?.[0];
  const uses = new Map();
  for (const path of files.keys().filter(folderOf)) {
    const used = uses.getOrInsert(folderOf(path), new Set());
    for (const folder of importsOf(path, false).map(folderOf)) {
      if (folder && folder !== folderOf(path)) used.add(folder);
    }
  }
  assert.ok(uses.get("runtime/formats/csv/").has("runtime/formats/text/"));
  for (const [folder, used] of uses) {
    const reached = new Set(used);
    for (const other of reached) uses.get(other).forEach((next) => reached.add(next));
    assert.ok(!reached.has(folder), `${folder} imports itself through ${[...used]}`);
  }
});

Deno.test("each format that writes files is a kind of sink", () => {
  for (const { name } of FORMATS.filter(({ loadLines, loadParts }) => loadLines || loadParts)) {
    assert.equal(locate("sink", `${name}:out`, "").disk.path, "out");
    assert.equal(locate("results", `${name}:out`, "").disk.path, "out");
  }
});

Deno.test("locate describes places as stored checkpoints do, and repeats no secret", () => {
  for (
    const [address, identity] of [
      ["kafka://a:1,b:2/clicks", "topic clicks"],
      ["-", "standard input"],
      ["csv:odd name.csv", "files"],
    ]
  ) {
    const place = locate("source", address, "");
    assert.equal(place.identity ?? place.description, identity);
  }
  assert.equal(
    locate("sink", "postgres://me:secret@db:5433/shop?table=a.b", "").description,
    "Postgres table a.b at db:5433/shop",
  );
  for (
    const address of [
      "mysql://me:secret@db/shop",
      "kafka://me:secret@a:1/clicks",
      "postgres://me:se/secret@db?table=a",
      "https://db/secret",
    ]
  ) {
    for (const role of ["source", "sink", "deadLetters", "table", "results", "producer"]) {
      assert.throws(
        () => locate(role, address, "here"),
        ({ name, message }) => name === "UsageError" && /^here: (?!.*secret)/.test(message),
        `${role} ${address}`,
      );
    }
  }
});
