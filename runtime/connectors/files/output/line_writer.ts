import { dirname } from "node:path";
import { encodeLines } from "../../../formats/text/lines.ts";
import type { Outbox, SinkOptions } from "../../../model/sink.ts";
import { appendDurably, sizeOf, syncFolder } from "../../../util/disk.ts";
import { RunError } from "../../../util/errors.ts";
import { setting } from "../../../util/setting.ts";
import { placeSettingOf } from "../../marker_refusals.ts";
import type { Marker, MarkerRules } from "../../marker_rules.ts";
import type { Output } from "./claim.ts";
import type { OutputWriter } from "./claimed_sink.ts";
import { GrowingFile } from "./growing_file.ts";
import {
  areIntact,
  checksumOf,
  type Range,
  readAround,
  readRange,
  withBytes,
} from "./line_ranges.ts";
import { readMarker, writeMarker } from "./marker.ts";
import type { WorkFolder } from "./work_folder.ts";

export interface LineOutput extends Output {
  /** The file itself, with any link followed. */
  readonly path: string;
}

/** The file as it is when it ends with an outbox. */
interface Extent extends Omit<Marker, "runId"> {
  readonly lengthBytes: number;
  /** What this run and earlier ones wrote. Unset in version 1, where that is the whole file. */
  readonly ranges?: readonly Range[];
}

/** It is written before the file is replaced; the file's length tells whether that followed. */
interface LineMarker extends Marker, Extent {
  readonly previous: Extent;
  /** Set while the ranges of `previous` are being cut out. */
  readonly clearing?: boolean;
}

const LINE_FEED = 10;
/** No bytes have this checksum. */
const UNKNOWN = -1;

/** Adds lines to a file, beside any that others wrote before or between its runs. */
export class LineWriter<Item> implements OutputWriter<Item> {
  readonly #file: GrowingFile;
  #extent: Extent = { sequence: 0, lengthBytes: 0 };

  private constructor(
    private readonly output: LineOutput,
    private readonly format: (item: Item) => string,
    private readonly options: SinkOptions,
    private readonly work: WorkFolder,
  ) {
    this.#file = new GrowingFile(output.path, work, options.onStep);
  }

  /** Goes on where the marker and the file agree, or starts the file for this run. */
  static async recover<Item>(
    output: LineOutput,
    format: (item: Item) => string,
    options: SinkOptions,
    work: WorkFolder,
    rules: MarkerRules,
  ): Promise<LineWriter<Item>> {
    const writer = new LineWriter(output, format, options, work);
    await writer.#claim(rules);
    if (!output.isForDeadLetters && writer.#lengthBytes === 0) await appendDurably(output.path, []);
    await syncFolder(dirname(output.path));
    return writer;
  }

  get marker(): Marker {
    const { sequence, history } = this.#extent;
    return { runId: this.options.runId, sequence, history };
  }

  isCurrent(): boolean {
    return this.#lengthBytes === this.#extent.lengthBytes;
  }

  async write({ items }: Outbox<Item>, { sequence, history }: Marker): Promise<void> {
    const lines = encodeLines(items, this.format), endsInLine = await this.#endsInLine();
    let { lengthBytes: at, ranges = [] } = this.#extent;
    const lengthBytes = await this.#file.prepare((async function* () {
      // This line feed belongs to the line that it ends, and stays with it.
      if (endsInLine) yield Uint8Array.of(LINE_FEED);
      at += Number(endsInLine);
      for await (const chunk of lines) {
        ranges = withBytes(ranges, at, chunk);
        at += chunk.length;
        yield chunk;
      }
    })());
    const next = { sequence, history, lengthBytes, ranges };
    await this.#announce(next);
    if (lengthBytes !== at || !this.isCurrent()) throw this.#changedError(true);
    await this.#file.swap();
    this.#extent = next;
  }

  cleanUp(): Promise<void> {
    return this.#file.dropSpareCopy();
  }

  get #lengthBytes(): number {
    return sizeOf(this.output.path) ?? 0;
  }

  async #claim(rules: MarkerRules): Promise<void> {
    const { path, controlFolder, holdsData } = this.output, lengthBytes = this.#lengthBytes;
    const found = await readMarker<LineMarker>(controlFolder);
    const marker = found && "runId" in found ? found : undefined, isOwn = rules.isOwn(marker);
    const reached = marker && await this.#findExtent(marker);
    const isChanged = isOwn && lengthBytes > 0 && reached?.lengthBytes !== lengthBytes;
    const isAccepted = reached && this.options.ifOccupied === "append";
    if (isChanged && !isAccepted && !rules.mayDeleteAll) throw this.#changedError(!!reached);
    const ranges = reached?.ranges ?? marker?.ranges ?? (marker ? [[0, 0, UNKNOWN]] : []);
    const current = marker &&
      { ...marker, ...reached ?? (isOwn ? rules.firstMarker(marker) : {}) };
    const decision = await rules.decideClaim(current ?? found, {
      holdsData,
      misfit: isChanged && !isAccepted ? "lines that another program changed" : undefined,
      findObstacle: async () =>
        await areIntact(path, ranges) ? undefined : "another program has changed Eddy's lines",
    });
    await this.#file.dropSpareCopy();
    if (decision === "resume" && reached) {
      this.#extent = { sequence: reached.sequence, history: reached.history, lengthBytes, ranges };
      if (marker!.clearing) await this.#cut(ranges);
      else if (isChanged) await this.#announce(this.#extent);
      return;
    }
    const { history } = rules.firstMarker(found);
    const known: Record<typeof decision, readonly Range[]> = {
      "resume": [],
      "start": [],
      "add": ranges,
      "delete own": ranges,
      "delete all": [[0, lengthBytes, UNKNOWN]],
    };
    this.#extent = { sequence: 0, history, lengthBytes, ranges: known[decision] };
    if (decision.startsWith("delete")) await this.#cut(known[decision]);
    else await this.#announce(this.#extent);
  }

  /** Which of a marker's two extents the file has reached, even if lines were added since. */
  async #findExtent({ previous, ...latest }: LineMarker): Promise<Extent | undefined> {
    const { path } = this.output, lengthBytes = this.#lengthBytes;
    const exact = [latest, previous].find((extent) => extent.lengthBytes === lengthBytes);
    if (exact) {
      const ranges = exact.ranges ?? [[0, lengthBytes, await checksumOf(path, 0, lengthBytes)]];
      return { history: undefined, ...exact, ranges };
    }
    if (!latest.ranges || lengthBytes === 0) return undefined;
    if (await areIntact(path, latest.ranges)) return latest;
    // A file that was edited in its last outbox looks like one that never got it.
    const { runId, publishedSequence } = this.options;
    const mayLack = latest.runId === runId && latest.sequence > publishedSequence;
    return mayLack && await areIntact(path, previous.ranges ?? []) ? previous : undefined;
  }

  /** The marker comes first, so that a restart finishes what a crash cuts short. */
  async #cut(ranges: readonly Range[]): Promise<void> {
    const { path, place, isForDeadLetters } = this.output, before = this.#extent;
    const lengthBytes = ranges.reduce((sum, [start, end]) => sum - end + start, before.lengthBytes);
    const after = { ...before, lengthBytes, ranges: [] };
    if (lengthBytes < before.lengthBytes) {
      await this.#announce(after, true);
      if (lengthBytes === 0 && isForDeadLetters) this.work.discard(path);
      else {
        const rest = this.work.file("rest");
        await appendDurably(rest, readAround(path, ranges));
        const { mode } = Deno.statSync(path);
        if (mode !== null) Deno.chmodSync(rest, mode & 0o777);
        Deno.renameSync(rest, path);
      }
      await syncFolder(dirname(path));
      this.options.onStep("old file removed");
    }
    await this.#announce(this.#extent = after);
    if (lengthBytes > 0) this.options.notify(`${place} keeps the lines that Eddy did not write.`);
  }

  /** Whether the file's last line is another program's, and lacks its line feed. */
  async #endsInLine(): Promise<boolean> {
    const { lengthBytes, ranges = [] } = this.#extent;
    if (lengthBytes === (ranges.at(-1)?.[1] ?? 0)) return false;
    const [last] = await Array.fromAsync(readRange(this.output.path, lengthBytes - 1, lengthBytes));
    return last?.[0] !== LINE_FEED;
  }

  #announce(next: Extent, clearing?: true): Promise<void> {
    const { runId, onStep } = this.options;
    const marker: LineMarker = { runId, ...next, previous: this.#extent, clearing };
    return writeMarker(this.work, marker, onStep);
  }

  #changedError(hasOnlyGrown: boolean): RunError {
    const { place } = this.output,
      elsewhere = `write elsewhere with ${placeSettingOf(this.output)}`;
    return new RunError(`${place} was changed by another program since this run wrote to it.`, {
      code: "outputOccupied",
      place,
      remedy: hasOnlyGrown
        ? `To keep the added lines and go on after them, run with ${setting("append")}, or ` +
          `${elsewhere}.`
        : `Move it away, and the rows from here on go to a new file, or ${elsewhere}.`,
    });
  }
}
