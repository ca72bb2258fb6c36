import { FORMATS } from "../../formats/list.ts";
import type { Connector, Place } from "../connector.ts";

const LINE_FORMATS = FORMATS.filter(({ loadLines }) => loadLines);

const STANDARD_INPUT: Place = {
  description: "standard input",
  isStandardStream: true,
  openSource: async (options) =>
    (await import("../files/pipe_source.ts")).openPipeSource("-", options),
};

const CONSOLE: Place = {
  description: "console",
  isStandardStream: true,
  isDisplay: true,
  openSink: async (results, options) =>
    (await import("./console_sink.ts")).openConsoleSink(results.jobName, results, options),
};

export const terminal: Connector = {
  forms: {
    source: ["- for standard input"],
    sink: [...LINE_FORMATS.map(({ name }) => `${name}:-`), "console"],
    deadLetters: ["jsonl:-"],
  },
  locate(address) {
    if (address === "-") return STANDARD_INPUT;
    if (address === "console") return CONSOLE;
    const format = LINE_FORMATS.find(({ name }) => address === `${name}:-`);
    const load = async () => (await import("./stdout_line_sink.ts")).openStdoutLineSink;
    return format && {
      description: address,
      isStandardStream: true,
      openSink: async ({ fields }, options) =>
        (await load())((await format.loadLines!()).createWriter(fields), options),
      openDeadLetters: format.name === "jsonl"
        ? async (options) => (await load())<string>(String, options)
        : undefined,
    };
  },
};
