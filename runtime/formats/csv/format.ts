import type { Format } from "../format.ts";

export const csv: Format = {
  name: "csv",
  title: "CSV",
  extensions: [".csv"],
  inputNames: ["csv"],
  schemaFile: { extension: ".csv" },
  loadMessageDecoder: async (layout) =>
    (await import("./messages.ts")).createCsvMessageDecoder(layout),
  loadTextDetector: async () => (await import("./detector.ts")).createCsvDetector,
  loadParts: async () => (await import("./parts.ts")).CSV_PARTS,
};
