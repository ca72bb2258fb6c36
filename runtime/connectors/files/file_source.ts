import { ENCODING_QUESTION } from "../../formats/text/encoding.ts";
import { FormatDetector } from "../../formats/detector.ts";
import { RunError } from "../../util/errors.ts";
import type { SourceOptions, SourceReader } from "../../model/source.ts";
import { FilePartition } from "./input/file_partition.ts";
import { expandHome, findFiles, findListedFiles, isPipe } from "./input/find_files.ts";
import { type FileCursor, FirstPass } from "./input/first_pass.ts";
import type { BinaryPartition } from "./binary_input/partition.ts";
import { binaryFormatOfFile } from "./binary_input/signature.ts";
import { openPipeSource } from "./pipe_source.ts";

/** Files that overlap in time are read in step, so their buffers share a budget. */
const BUFFERS_BYTES = 16 * 1024 * 1024;
const CHUNK_BYTES_MIN = 4 * 1024;
const CHUNK_BYTES_MAX = 256 * 1024;

/** Opens a file, a folder or a glob, with one partition for each file. A pipe is a stream. */
export async function openFileSource(where: string, options: SourceOptions): Promise<SourceReader> {
  if (isPipe(where)) return await openPipeSource(expandHome(where), options);
  const { layout } = options;
  const files = options.listing ? findListedFiles(where, options.listing) : findFiles(where);
  const cursors = new Map(Object.entries(options.cursors)) as Map<string, FileCursor>;
  const ids = new Set(files.map(({ id }) => id));
  const gone = [...cursors.keys()].find((id) => !ids.has(id));
  if (gone !== undefined) {
    throw new RunError(
      `The saved state has read ${gone} for the source ${layout.source}, but ${where} has no ` +
        "such file. Put it back, or start afresh with another --state.",
    );
  }

  const detector = new FormatDetector(layout, "file");
  const firstPass = new FirstPass(detector, options);
  const share = Math.max(CHUNK_BYTES_MIN, Math.floor(BUFFERS_BYTES / files.length));
  const partitions: (FilePartition | BinaryPartition)[] = [];
  let toldEncoding = false;
  for (const file of files.filter((_, index) => options.owns?.(index, files.length) ?? true)) {
    if (binaryFormatOfFile(file)) {
      const { BinaryPartition } = await import("./binary_input/partition.ts");
      partitions.push(await BinaryPartition.open(file, detector.shape, options));
      continue;
    }
    const survey = await firstPass.survey(file, cursors.get(file.id));
    if (!toldEncoding && survey.conventions.agreed()[ENCODING_QUESTION] === "windows-1252") {
      toldEncoding = true;
      layout.notify(
        `${file.path} is not UTF-8, and is read as Windows-1252. Name another with --encoding.`,
      );
    }
    const chunkBytes = Math.min(share, CHUNK_BYTES_MAX, file.sizeBytes + CHUNK_BYTES_MIN);
    partitions.push(new FilePartition(file, survey, options, chunkBytes));
  }
  return {
    partitions,
    partitionCount: files.length,
    listing: [...ids],
    close() {
      for (const partition of partitions) partition.close();
      return Promise.resolve();
    },
  };
}
