import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { locate } from "../connectors/list.ts";
import { StdoutClosedError, writeToStdout } from "../connectors/terminal/stdout.ts";
import { Table } from "../connectors/terminal/table.ts";
import type { RawRecord } from "../engine/dead_letter.ts";
import { RunError, UsageError } from "../util/errors.ts";
import { say } from "./messages.ts";

type Letter = RawRecord & { readonly reason: string; readonly error: string };

export interface DeadLetterQuery {
  /** `raw` gives each record as it came, ready to be fixed and read again. */
  readonly format: "table" | "jsonl" | "raw";
  readonly source: string | undefined;
  readonly reason: string | undefined;
}

const DEFAULT_FOLDER = join("output", "dead_letters");
const ROWS_PER_TABLE = 1000;

/** Each run has a file `NAME-RUNID.jsonl`. Earlier runs of a name would repeat their records. */
function latestOfEachRun(files: readonly string[]): string[] {
  const changedMs = (file: string): number => Deno.statSync(file).mtime?.getTime() ?? 0;
  const byName = Map.groupBy(files, (file) => file.replace(/-[0-9a-f]{12}\.jsonl$/, ""));
  const latest = [...byName.values()].map((runs) =>
    runs.reduce((a, b) => changedMs(b) > changedMs(a) ? b : a)
  );
  if (latest.length < files.length) {
    say(`Showing ${latest.join(", ")}. Name a file to see an earlier run's.`);
  }
  return latest;
}

function filesAt(path: string | undefined): string[] {
  const { disk, description } = locate("results", path ?? DEFAULT_FOLDER, "eddy dead-letters");
  const place = disk?.path ?? description;
  try {
    if (!Deno.statSync(place).isDirectory) return [place];
    const names = [...Deno.readDirSync(place)].map(({ name }) => name).sort();
    return latestOfEachRun(
      names.filter((name) => /^[^.].*\.jsonl$/.test(name)).map((name) => join(place, name)),
    );
  } catch {
    if (path === undefined) return [];
    throw new UsageError(`${place} cannot be read.`, {
      place,
      remedy: "Give a file of dead letters, or a folder of them.",
    });
  }
}

async function* lettersIn(
  files: readonly string[],
  { source, reason }: DeadLetterQuery,
): AsyncGenerator<Letter> {
  for (const file of files) {
    let number = 0;
    for await (const line of createInterface({ input: createReadStream(file) })) {
      number++;
      if (line === "") continue;
      const letter: Letter | undefined = await Promise.try(() => JSON.parse(line)).catch(() =>
        undefined
      );
      if (typeof letter?.reason !== "string") {
        throw new RunError(`${file}, line ${number} is not a dead letter.`, { place: file });
      }
      if (
        (source ?? letter.source) === letter.source && (reason ?? letter.reason) === letter.reason
      ) yield letter;
    }
  }
}

function positionOf(
  { file, line, row, topic, partition, offset, stage, sink, last_offset }: Letter,
): string {
  if (sink !== undefined) return String(sink);
  if (topic !== undefined) {
    return `${topic}/${partition}@${offset}${
      typeof last_offset === "number" ? `-${last_offset}` : ""
    }`;
  }
  return file === undefined ? `stage ${stage}` : `${file}:${line ?? row}`;
}

/** `eddy dead-letters`. */
export async function printDeadLetters(
  path: string | undefined,
  query: DeadLetterQuery,
): Promise<void> {
  let count = 0, lastHeader: Letter[string];
  async function* render(): AsyncGenerator<Uint8Array> {
    const table = new Table(["reason", "source", "position", "error"]), rows: unknown[][] = [];
    const flush = (): Uint8Array => {
      const isFirst = count === rows.length, { heading, body } = table.layOut(rows.splice(0));
      return Buffer.from([...isFirst ? heading : [], ...body, ""].join("\n"));
    };
    for await (const letter of lettersIn(filesAt(path), query)) {
      count++;
      const { reason, source, error, raw, raw_base64 } = letter;
      if (query.format === "jsonl") yield Buffer.from(`${JSON.stringify(letter)}\n`);
      else if (query.format === "raw") {
        // A loss has no record to show.
        if (!raw && !raw_base64 && (reason === "lost" || letter.record !== undefined)) continue;
        if (letter.header !== undefined && letter.header !== lastHeader) {
          yield Buffer.from(`${letter.header}\n`);
        }
        lastHeader = letter.header;
        yield Buffer.concat([
          raw === undefined ? Buffer.from(raw_base64 ?? "", "base64") : Buffer.from(raw),
          Buffer.from("\n"),
        ]);
      } else if (rows.push([reason, source, positionOf(letter), error]) === ROWS_PER_TABLE) {
        yield flush();
      }
    }
    if (rows.length > 0) yield flush();
  }
  await writeToStdout(render()).catch((thrown) => {
    if (!(thrown instanceof StdoutClosedError)) throw thrown;
  });
  if (count === 0) say(`There are no such dead letters in ${path ?? DEFAULT_FOLDER}.`);
}
