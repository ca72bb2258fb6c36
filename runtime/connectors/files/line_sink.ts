import { basename, dirname, join, resolve } from "node:path";
import { encodeLines } from "../../formats/text/lines.ts";
import { RunError, UsageError } from "../../util/errors.ts";
import type { Outbox, Sink, SinkOptions } from "../../model/sink.ts";
import { setting } from "../../util/setting.ts";
import { type Marker, type MarkerRules, type OutputName, placeSettingOf } from "../marker_rules.ts";
import type { Output } from "./output/claim.ts";
import { ClaimedSink, type OutputWriter } from "./output/claimed_sink.ts";
import { appendDurably, sizeOf, syncFolder, unlessMissing } from "../../util/disk.ts";
import { GrowingFile } from "./output/growing_file.ts";
import { readMarker, writeMarker } from "./output/marker.ts";
import { explainingDiskErrors } from "./output/refusals.ts";
import type { WorkFolder } from "./output/work_folder.ts";

/** What is needed to open a file of lines. */
export interface LineSinkOptions extends SinkOptions {
  /** Then nothing is made on disk before the first item. Default: false. */
  readonly isForDeadLetters?: boolean;
}

/** The file's length when it ends with an outbox. */
interface Extent {
  readonly sequence: number;
  readonly lengthBytes: number;
}

/** It is written before the file is replaced; the file's length tells whether that followed. */
interface LineMarker extends Marker, Extent {
  readonly previous: Extent;
}

const EMPTY: Extent = { sequence: 0, lengthBytes: 0 };

interface LineOutput extends Output {
  /** The file itself, with any link followed. */
  readonly path: string;
}

class LineWriter<Item> implements OutputWriter<Item> {
  readonly #file: GrowingFile;
  #extent = EMPTY;

  constructor(
    private readonly output: LineOutput,
    private readonly format: (item: Item) => string,
    private readonly options: LineSinkOptions,
    private readonly work: WorkFolder,
  ) {
    this.#file = new GrowingFile(output.path, work, options.onStep);
  }

  get sequence(): number {
    return this.#extent.sequence;
  }

  async recover(rules: MarkerRules): Promise<this> {
    const { output } = this, { place } = output;
    const found = await readMarker<LineMarker>(output.controlFolder);
    const own = rules.isOwn(found) ? found : undefined;
    const lengthBytes = sizeOf(output.path) ?? 0;
    const reached = own && [own, own.previous].find((end) => end.lengthBytes === lengthBytes);
    if (own && !reached && lengthBytes > 0 && !rules.mayOverwrite) {
      throw new RunError(
        `${place} was changed by another program: it has ${lengthBytes} bytes, but this run ` +
          `wrote ${own.lengthBytes}.`,
        {
          code: "outputOccupied",
          place,
          remedy: `Move it away, replace it with ${setting("overwrite")}, or write elsewhere ` +
            `with ${placeSettingOf(output)}.`,
        },
      );
    }
    const marker = own ? { ...own, sequence: reached?.sequence ?? 0 } : found;
    await rules.decideClaim(marker, output.holdsData);
    await this.#file.dropSpareCopy();
    if (reached) this.#extent = { sequence: reached.sequence, lengthBytes };
    else await this.#startAfresh(lengthBytes > 0);
    if (!this.options.isForDeadLetters && lengthBytes === 0) {
      await appendDurably(this.output.path, []);
    }
    await syncFolder(dirname(this.output.path));
    return this;
  }

  isCurrent(): boolean {
    return (sizeOf(this.output.path) ?? 0) === this.#extent.lengthBytes;
  }

  async write({ sequence, items }: Outbox<Item>): Promise<void> {
    const lengthBytes = await this.#file.prepare(encodeLines(items, this.format));
    await this.#announce({ sequence, lengthBytes });
    await this.#file.swap();
    this.#extent = { sequence, lengthBytes };
  }

  cleanUp(): Promise<void> {
    return this.#file.dropSpareCopy();
  }

  async #startAfresh(holdsData: boolean): Promise<void> {
    const { path } = this.output;
    if (holdsData) {
      this.work.discard(path);
      if (!this.options.isForDeadLetters) await appendDurably(path, []);
      await syncFolder(dirname(path));
      this.options.onStep("old file removed");
    }
    await this.#announce(EMPTY);
  }

  #announce(next: Extent): Promise<void> {
    const marker: LineMarker = { runId: this.options.runId, ...next, previous: this.#extent };
    return writeMarker(this.work, marker, this.options.onStep);
  }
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
  const name = { place: file, isForDeadLetters: options.isForDeadLetters };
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
      (rules, work) => new LineWriter(output, format, options, work).recover(rules),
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
