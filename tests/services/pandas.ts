import { messageOf } from "../../runtime/util/errors.ts";
import { cachedFolder, Unavailable } from "./cache.ts";
import { findProgram, type Program, runProgram } from "./program.ts";

/** What pandas makes of a Parquet file or folder. */
export interface PandasFrame {
  /** The dtype of each column; for `object`, the Python type of its values. */
  dtypes: Record<string, string>;
  /** Times, dates and decimals are as Python prints them. */
  rows: Record<string, unknown>[];
}

const PRINT_FRAME = `
import json, sys, pandas
frame = pandas.read_parquet(sys.argv[1])
def dtype(column):
    values = column.dropna()
    return type(values.iloc[0]).__name__ if column.dtype == object and len(values) else str(column.dtype)
rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
print(json.dumps({"dtypes": {name: dtype(frame[name]) for name in frame}, "rows": rows}, default=str))
`;

let python: Promise<Program> | undefined;

async function fetchPandas(): Promise<Program> {
  try {
    const program = findProgram("python3");
    if (!program) throw new Error("this machine has no python3");
    const folder = await cachedFolder("pandas", async (folder) => {
      const install = ["-m", "pip", "install", "--only-binary=:all:", "--no-compile"];
      await runProgram(program, [...install, "--target", folder, "pandas", "pyarrow"]);
    });
    return { ...program, env: { PYTHONPATH: folder, PYTHONWARNINGS: "ignore" } };
  } catch (error) {
    throw new Unavailable(
      `Install Python 3 with pip. (pandas could not be fetched: ${messageOf(error)})`,
    );
  }
}

/** A Python that has pandas and pyarrow. They are fetched into the cache on first use. */
export function pythonWithPandas(): Promise<Program> {
  return python ??= fetchPandas();
}

/** Makes pandas ready, as a service with no server. */
export async function startPandas() {
  return { address: { python: (await pythonWithPandas()).path } };
}

/** Reads a path with a plain `pandas.read_parquet`. */
export async function readWithPandas(path: string): Promise<PandasFrame> {
  return JSON.parse(await runProgram(await pythonWithPandas(), ["-c", PRINT_FRAME, path]));
}
