// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { posix } from "node:path";
import { sourceFiles } from "./support.ts";

/** From the top. Folders in one row know nothing of each other. */
const LAYERS = [
  ["jobs"],
  ["actors"],
  ["runtime/mod.ts"],
  ["runtime/cli"],
  ["runtime/console", "runtime/batch", "runtime/testing"],
  ["runtime/connectors"],
  ["runtime/cluster"],
  ["runtime/execution"],
  ["runtime/checkpoint"],
  ["runtime/engine", "runtime/formats"],
  ["runtime/codec"],
  ["runtime/model"],
  ["runtime/util"],
];

const { imports } = JSON.parse(Deno.readTextFileSync(new URL("../../deno.json", import.meta.url)));

/** Static, dynamic, type and JSDoc imports. */
const IMPORT = /(?:\bfrom|\bimport\s*\(?)\s*["'`]([^"'`]+)["'`]/g;

function graphOf(files) {
  return new Map([...files].map(([path, text]) => {
    // An example in a doc comment imports nothing.
    const targets = [...text.replace(/^ \* import .*/gm, "").matchAll(IMPORT)].map(([, name]) =>
      name.startsWith(".") ? posix.join(posix.dirname(path), name) : posix.join(imports[name] ?? "")
    );
    return [path, [...new Set(targets)].filter((target) => files.has(target))];
  }));
}

function partOf(path) {
  return LAYERS.flat().find((part) => path === part || path.startsWith(`${part}/`));
}

function upwardImports(graph) {
  const depthOf = (path) => LAYERS.findIndex((row) => row.includes(partOf(path)));
  return [...graph].flatMap(([path, targets]) =>
    partOf(path) === undefined ? [`${path} is in no layer`] : targets
      .filter((target) => partOf(target) !== partOf(path) && depthOf(target) <= depthOf(path))
      .map((target) => `${path} -> ${target}`)
  );
}

function cycles(graph) {
  const done = new Set(), found = [];
  function visit(path, trail) {
    if (trail.includes(path)) found.push([...trail.slice(trail.indexOf(path)), path].join(" -> "));
    else if (!done.has(path)) {
      for (const target of graph.get(path)) visit(target, [...trail, path]);
      done.add(path);
    }
  }
  for (const path of graph.keys()) visit(path, []);
  return found;
}

const graph = graphOf(sourceFiles());

Deno.test("a folder imports only from the layers below it", () => {
  assert.ok(graph.get("runtime/cli/main.ts").includes("runtime/cli/program.ts"));
  assert.deepEqual(upwardImports(graph), []);
});

Deno.test("no files import each other in a cycle", () => {
  assert.deepEqual(cycles(graph), []);
});

Deno.test("every form of import counts", () => {
  const forms = [
    'import { a } from "../cli/b.ts";',
    'import type {\n  A,\n} from "../cli/b.ts";',
    'import "../cli/b.ts";',
    'export * from "../cli/b.ts";',
    'await import(\n  "../cli/b.ts"\n);',
    '/** @import { A } from "../cli/b.ts" */',
  ];
  for (const form of forms) {
    const graph = graphOf(
      new Map([["runtime/util/a.js", form], ["runtime/cli/b.ts", 'import "../util/a.js";']]),
    );
    assert.deepEqual(upwardImports(graph), ["runtime/util/a.js -> runtime/cli/b.ts"], form);
    assert.equal(cycles(graph).length, 1, form);
  }
});
