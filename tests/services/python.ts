import { messageOf } from "../../runtime/util/errors.ts";
import { cachedFolder, Unavailable } from "./cache.ts";
import { findProgram, type Program, runProgram } from "./program.ts";

/** A Python that has these packages. They are fetched into the cache on first use. */
export async function pythonWith(name: string, packages: string[]): Promise<Program> {
  try {
    const program = findProgram("python3");
    if (!program) throw new Error("this machine has no python3");
    const folder = await cachedFolder(name, async (folder) => {
      const install = ["-m", "pip", "install", "--only-binary=:all:", "--no-compile"];
      await runProgram(program, [...install, "--target", folder, ...packages]);
    });
    return { ...program, env: { PYTHONPATH: folder, PYTHONWARNINGS: "ignore" } };
  } catch (error) {
    throw new Unavailable(
      `Install Python 3 with pip. (${name} could not be fetched: ${messageOf(error)})`,
    );
  }
}
