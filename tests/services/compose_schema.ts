import { messageOf } from "../../runtime/util/errors.ts";
import { cachedFolder, Unavailable } from "./cache.ts";
import { findProgram, runProgram } from "./program.ts";

/** Fetches check-jsonschema, which carries the Compose schema, as a service with no server. */
export async function startComposeSchema() {
  try {
    const python = findProgram("python3");
    if (!python) throw new Error("this machine has no python3");
    const folder = await cachedFolder("check-jsonschema", async (folder) => {
      const install = ["-m", "pip", "install", "--only-binary=:all:", "--no-compile"];
      await runProgram(python, [...install, "--target", folder, "check-jsonschema"]);
    });
    return { address: { python: python.path, folder } };
  } catch (error) {
    throw new Unavailable(
      `Install Python 3 with pip. (check-jsonschema could not be fetched: ${messageOf(error)})`,
    );
  }
}

/** Throws with the findings unless the file fits the Compose schema. */
export function checkCompose(
  { python, folder }: { python: string; folder: string },
  file: string,
): Promise<string> {
  const args = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", file];
  return runProgram({ path: python, env: { PYTHONPATH: folder } }, args);
}
