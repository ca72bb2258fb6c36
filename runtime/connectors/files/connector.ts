import { existsSync, realpathSync } from "node:fs";
import { extname, resolve, sep } from "node:path";
import type { Format } from "../../formats/format.ts";
import { formatNamed, FORMATS } from "../../formats/list.ts";
import type { Connector, Place } from "../connector.ts";

const INPUT_FORMS = ["a file", "a folder", "a glob"];

export const files: Connector = {
  forms: {
    source: INPUT_FORMS,
    table: INPUT_FORMS,
    results: ["a file", "a folder"],
    sink: [
      ...FORMATS.filter(({ loadParts }) => loadParts).map(({ name }) => `${name}:DIR`),
      ...FORMATS.filter(({ loadParts, loadLines }) => loadLines && !loadParts).map(({ name }) =>
        `${name}:FILE`
      ),
    ],
    deadLetters: ["jsonl:FILE"],
    producer: ["jsonl:FILE"],
  },
  locate(address, role) {
    if (address === "" || /^\w[\w+.-]+:\/\//.test(address) && !outputAt(address)) return undefined;
    if (role === "source" || role === "table") return inputAt(address);
    if (role !== "results") return outputAt(address);
    return inputAt(!existsSync(address) && outputAt(address)?.disk?.path || address);
  },
};

/** The content of an input tells its format. */
function inputAt(path: string): Place {
  return {
    description: path,
    identity: "files",
    disk: { path },
    openSource: async (options) => (await import("./file_source.ts")).openFileSource(path, options),
    openTable: async (options) => (
      { load: (await import("./table_loader.ts")).createFileLoader(path, options) }
    ),
    readResults: async (query) => (await import("./read_results.ts")).readResults(path, query),
  };
}

/** `FORMAT:PATH`: a folder where the format has parts, and else one file of lines. */
function outputAt(address: string): Place | undefined {
  const [, name, path] = /^(\w+):(?!-$)(.+)$/s.exec(address) ?? [];
  const format = formatNamed(name);
  if (!format?.loadParts && !format?.loadLines) return undefined;
  const loadLineSink = async () => (await import("./line_sink.ts")).openLineSink;
  return {
    description: address,
    disk: {
      path,
      addressAt: (path) => `${name}:${path}`,
      fits: (path) => fits(format, path),
      mayOverwrite: (other) => mayOverwrite(realPathOf(path), realPathOf(other)),
    },
    openSink: async (results, options) =>
      format.loadParts
        ? (await import("./folder_sink.ts")).openFolderSink(format, path, results, options)
        : (await loadLineSink())(
          path,
          (await format.loadLines!()).createWriter(results.fields),
          options,
        ),
    ...name === "jsonl" && {
      openDeadLetters: async (options) =>
        (await loadLineSink())<string>(path, String, { ...options, isForDeadLetters: true }),
      openProducer: async (options) =>
        (await import("./producer.ts")).openFileProducer(path, options),
    },
  };
}

function fits({ loadParts, extensions }: Format, path: string): boolean {
  return loadParts !== undefined || extensions.includes(extname(path));
}

function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : resolve(path);
}

/** In a folder, a sink writes and removes only its parts. */
function mayOverwrite(output: string, path: string): boolean {
  return path === output ||
    (path.startsWith(output + sep) && /(^|[\\/])(part-|[^\\/]*=)/.test(path.slice(output.length)));
}
