import type { Format } from "../format.ts";

export const parquet: Format = {
  name: "parquet",
  title: "Parquet",
  extensions: [".parquet"],
  inputNames: ["parquet"],
  binary: {
    signature: "PAR1",
    open: async (file, shape) => (await import("./input.ts")).openParquetInput(file, shape),
  },
  loadParts: async () => (await import("./parts.ts")).PARQUET_PARTS,
};
