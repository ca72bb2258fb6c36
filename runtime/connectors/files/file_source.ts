import { ENCODING_QUESTION } from "../../formats/text/encoding.ts";
import { FormatDetector } from "../../formats/detector.ts";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { SourceOptions, SourceReader } from "../../model/source.ts";
import { FilePartition, wholeText } from "./input/file_partition.ts";
import { expandHome, isPipe } from "./input/find_files.ts";
import { type FileCursor, FirstPass } from "./input/first_pass.ts";
import { folderValuesOf } from "./input/folder_values.ts";
import { fileIdOf, findSplits, listingEntry, readingsOf } from "./input/listing.ts";
import { StripedFile } from "./input/striped_file.ts";
import { withNoticesOnce } from "./input/told_notices.ts";
import type { BinaryPartition } from "./binary_input/partition.ts";
import { binaryFormatOfFile } from "./binary_input/signature.ts";
import { openPipeSource } from "./pipe_source.ts";

/** Files that overlap in time are read in step, so their buffers share a budget. */
const BUFFERS_BYTES = 16 * 1024 * 1024;
const CHUNK_BYTES_MIN = 4 * 1024;
const CHUNK_BYTES_MAX = 256 * 1024;

/**
 * Opens a file, a folder or a glob. Each file is a partition, or several stripes where workers
 * share it. A pipe is a stream.
 */
export async function openFileSource(where: string, options: SourceOptions): Promise<SourceReader> {
  if (isPipe(where)) return await openPipeSource(expandHome(where), options);
  const layout = withNoticesOnce(options), splits = findSplits(where, options);
  const cursors = new Map(Object.entries(options.cursors)) as Map<string, FileCursor>;
  const ids = new Set(splits.map(({ file }) => file.id));
  const gone = [...cursors.keys()].map(fileIdOf).find((id) => !ids.has(id));
  if (gone !== undefined) {
    throw new RunError(
      `The saved state has read ${gone} for the source ${layout.source}, but ${where} has no ` +
        "such file.",
      { remedy: `Put it back, or start afresh with another ${setting("state")}.` },
    );
  }

  const detector = new FormatDetector(layout, "file", folderValuesOf);
  const firstPass = new FirstPass(detector, options);
  const share = Math.max(CHUNK_BYTES_MIN, Math.floor(BUFFERS_BYTES / splits.length));
  const partitions: (FilePartition | BinaryPartition)[] = [];
  let toldEncoding = false;
  const owned = splits.filter((_, index) => options.owns?.(index, splits.length) ?? true);
  for (const { file, stripes } of readingsOf(owned, cursors)) {
    if (stripes) {
      partitions.push(...await new StripedFile(file, detector, firstPass, options).open(stripes));
      continue;
    }
    if (binaryFormatOfFile(file, layout.format)) {
      const { BinaryPartition } = await import("./binary_input/partition.ts");
      partitions.push(await BinaryPartition.open(file, detector.shape, options));
      continue;
    }
    const survey = await firstPass.survey(file, cursors.get(file.id));
    if (!toldEncoding && survey.conventions.agreed()[ENCODING_QUESTION] === "windows-1252") {
      toldEncoding = true;
      layout.notify(
        `${file.path} is not UTF-8, and is read as Windows-1252. Name another with ` +
          `${setting("encoding")}.`,
      );
    }
    const chunkBytes = Math.min(share, CHUNK_BYTES_MAX, file.sizeBytes + CHUNK_BYTES_MIN);
    const text = wholeText(file, options, chunkBytes);
    partitions.push(new FilePartition(text, survey, options, chunkBytes));
  }
  return {
    partitions,
    partitionCount: splits.length,
    listing: splits.map(listingEntry),
    close() {
      for (const partition of partitions) partition.close();
      return Promise.resolve();
    },
  };
}
