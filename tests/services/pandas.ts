import { type Program, runProgram } from "./program.ts";
import { pythonWith } from "./python.ts";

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

/** A Python that has pandas and pyarrow. They are fetched into the cache on first use. */
export function pythonWithPandas(): Promise<Program> {
  return python ??= pythonWith("pandas", ["pandas", "pyarrow"]);
}

/** Makes pandas ready, as a service with no server. */
export async function startPandas() {
  return { address: { python: (await pythonWithPandas()).path } };
}

/** Reads a path with a plain `pandas.read_parquet`. */
export async function readWithPandas(path: string): Promise<PandasFrame> {
  return JSON.parse(await runProgram(await pythonWithPandas(), ["-c", PRINT_FRAME, path]));
}
