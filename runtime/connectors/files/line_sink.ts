import { basename, dirname, join, resolve } from "node:path";
import { UsageError } from "../../util/errors.ts";
import type { Sink, SinkOptions } from "../../model/sink.ts";
import { type OutputName, placeSettingOf } from "../marker_refusals.ts";
import { ClaimedSink } from "./output/claimed_sink.ts";
import { sizeOf, unlessMissing } from "../../util/disk.ts";
import { type LineOutput, LineWriter } from "./output/line_writer.ts";
import { explainingDiskErrors } from "./output/refusals.ts";

/** What is needed to open a file of lines. */
export interface LineSinkOptions extends SinkOptions {
  /** Then nothing is made on disk before the first item. Default: false. */
  readonly isForDeadLetters?: boolean;
}

/** Follows links, since replacing one would leave its target behind. */
async function locate(file: string, name: OutputName): Promise<string> {
  const target = await unlessMissing(Deno.stat(file));
  if (file.endsWith("/") || (target && !target.isFile)) {
    throw new UsageError(`Cannot write lines to ${file}: it is not a regular file.`, {
      place: file,
      remedy: `Name a file with ${placeSettingOf(name)}.`,
    });
  }
  if (!(await unlessMissing(Deno.lstat(file)))?.isSymlink) return file;
  return locate(resolve(await Deno.realPath(dirname(file)), await Deno.readLink(file)), name);
}

/** Opens one file that holds a line for each item. `format` gives a line without its line feed. */
export function openLineSink<Item>(
  file: string,
  format: (item: Item) => string,
  options: LineSinkOptions,
): Promise<Sink<Item>> {
  const name = { place: file, deletes: "lines", isForDeadLetters: options.isForDeadLetters };
  return explainingDiskErrors(name, async () => {
    const path = await locate(file, name);
    const output: LineOutput = {
      ...name,
      path,
      controlFolder: join(dirname(path), `.${basename(path)}.eddy-sink`),
      holdsData: () => Promise.resolve((sizeOf(path) ?? 0) > 0),
    };
    const sink = new ClaimedSink<Item>(
      output,
      options,
      (rules, work) => LineWriter.recover(output, format, options, work, rules),
    );
    // An earlier coordinator that has begun on the file is fenced now, even if it shows no line
    // yet.
    const begun = options.generation !== undefined && sizeOf(output.controlFolder) !== undefined;
    if (options.isForDeadLetters && !begun && !await output.holdsData()) {
      sink.rules.noticeIfBehind(0);
    } else await sink.open();
    return sink;
  });
}
