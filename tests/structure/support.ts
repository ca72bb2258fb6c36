// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The text of every script of the product, by its path from the root. */
export function sourceFiles() {
  const paths = ["jobs", "actors", "runtime"].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => /\.[jt]s$/.test(name))
      .map((name) => `${folder}/${name.replaceAll("\\", "/")}`)
  );
  return new Map(paths.sort().map((path) => [path, Deno.readTextFileSync(join(ROOT, path))]));
}
