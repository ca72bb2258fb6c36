import type { Format } from "../format.ts";

/** It also reads arrays of objects, objects that span lines, and records in envelopes. */
export const jsonLines: Format = {
  name: "jsonl",
  title: "JSON Lines",
  extensions: [".jsonl", ".json"],
  inputNames: ["json", "connect-json", "debezium-json", "cloudevents"],
  registryType: "JSON",
  loadMessageDecoder: async (layout) =>
    (await import("./message_decoder.ts")).createJsonMessageDecoder(layout),
  loadTextDetector: async () => (await import("./detector.ts")).createJsonDetector,
  loadLines: async () => (await import("./row_writer.ts")).JSON_LINES,
};
