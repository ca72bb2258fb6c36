import type { Format } from "../format.ts";

/** It also reads arrays of objects, and objects that span lines. */
export const jsonLines: Format = {
  name: "jsonl",
  title: "JSON Lines",
  extensions: [".jsonl", ".json"],
  loadTextDetector: async () => (await import("./detector.ts")).createJsonDetector,
  loadLines: async () => (await import("./row_writer.ts")).JSON_LINES,
};
