// An outbox is the count of outputs, each output, and the dead letters. An output is its name, the
// count of its rows, and two runs of bytes, each behind its length: the rows' operations, and the
// rows. There is an operation for each row, or none where all are inserts.
import { ByteReader, DecodeError } from "../codec/bytes.ts";
import type { PackedRows } from "../codec/packed_rows.ts";
import type { RowCodec } from "../codec/row_codec.ts";
import type { Output } from "../engine/output_buffer.ts";
import { RunError } from "../util/errors.ts";
import { openBlob, sealBlob, startBlob, versionOf } from "./blob.ts";
import { type Manifest, outboxName } from "./checkpoint.ts";
import { MAIN_OUTPUT } from "./identity.ts";
import type { BlobSource } from "./store.ts";

/** Behind the rows, so that what follows them seldom has them copied again. */
const SPARE_BYTES = 4096;

/** The name and bytes of a checkpoint's outbox. */
export function outboxBlob(
  manifest: Manifest,
  { rows, deadLetters }: Output,
): [string, Uint8Array] {
  const writer = startBlob(), name = outboxName(manifest);
  writer.count(1);
  writer.text(MAIN_OUTPUT);
  writer.count(rows.length);
  writer.count(0);
  writer.count(rows.bytes.length);
  writer.reserve(rows.bytes.length + SPARE_BYTES);
  writer.raw(rows.bytes);
  writer.count(deadLetters.length);
  for (const line of deadLetters) writer.text(line);
  return [name, sealBlob(writer, name, manifest.runId)];
}

export async function readOutbox(
  store: BlobSource,
  manifest: Manifest,
  codec: RowCodec,
): Promise<Output> {
  const name = outboxName(manifest), blob = await store.read(name), { place } = store;
  const reader = new ByteReader(openBlob(blob, name, manifest.runId, place));
  // Format 1 has only the count of the rows before them.
  const rows = versionOf(blob!) === 1
    ? readRows(reader, reader.count(), codec)
    : readMainOutput(reader, codec, place);
  return { rows, deadLetters: Array.from({ length: reader.count() }, () => reader.text()) };
}

function readMainOutput(reader: ByteReader, codec: RowCodec, place: string): PackedRows {
  const isOnlyOutput = reader.count() === 1 && reader.text() === MAIN_OUTPUT;
  const length = reader.count();
  if (!isOnlyOutput || reader.count() > 0) {
    throw new RunError(
      `The checkpoint in ${place} has several outputs or rows that update, and this Eddy can ` +
        "publish neither.",
      { place, remedy: "Upgrade Eddy." },
    );
  }
  const byteCount = reader.count(), rows = readRows(reader, length, codec);
  if (rows.bytes.length !== byteCount) throw new DecodeError("an outbox's rows have another size");
  return rows;
}

function readRows(reader: ByteReader, length: number, codec: RowCodec): PackedRows {
  const start = reader.at;
  for (let left = length; left > 0; left--) codec.decode(reader);
  return { length, bytes: reader.bytes.subarray(start, reader.at) };
}
