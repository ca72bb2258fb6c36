import type { Format } from "../format.ts";

const COMMENT_OR_IMPORT =
  /\/\/.*|\/\*[^]*?\*\/|\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)["']\s*;/g;

export const protobuf: Format = {
  name: "protobuf",
  title: "Protobuf",
  extensions: [],
  inputNames: ["protobuf"],
  schemaFile: {
    extension: ".proto",
    importsOf: (text) => [...text.matchAll(COMMENT_OR_IMPORT)].flatMap(([, file]) => file ?? []),
  },
  registryType: "PROTOBUF",
  loadMessageDecoder: async (layout) => (await import("./messages.ts")).createBareDecoder(layout),
  loadFramedReader: async () => (await import("./messages.ts")).createFramedReader,
  binary: {
    open: async (file, shape) => (await import("./delimited.ts")).openDelimitedFile(file, shape),
  },
};
