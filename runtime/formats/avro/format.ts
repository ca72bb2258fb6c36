import type { Format } from "../format.ts";

export const avro: Format = {
  name: "avro",
  title: "Avro",
  extensions: [".avro"],
  inputNames: ["avro"],
  schemaFile: { extension: ".avsc" },
  registryType: "AVRO",
  loadMessageDecoder: async (layout) => (await import("./messages.ts")).createBareDecoder(layout),
  loadFramedReader: async () => (await import("./messages.ts")).createFramedReader,
  loadMessageWriter: async () => (await import("./writer.ts")).createAvroWriter,
  binary: {
    signature: "Obj\x01",
    open: async (file, shape) => (await import("./container.ts")).openAvroFile(file, shape),
  },
};
