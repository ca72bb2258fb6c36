import { crc32 } from "node:zlib";
import { ByteWriter } from "../codec/bytes.ts";
import { RunError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import type { BlobSource } from "./store.ts";

/** The version of the checkpoint format. `docs/state.md` describes it. */
export const CHECKPOINT_VERSION = 2;

const MAGIC = 0x59444445; // "EDDY"
const VERSION_AT = 4;
const CHECKSUM_AT = 8;
const HEADER_BYTES = 12;

/** Starts a blob, leaving room for its header so that a large one is never copied. */
export function startBlob(writer: ByteWriter = new ByteWriter()): ByteWriter {
  writer.length = 0;
  writer.reserve(HEADER_BYTES);
  writer.length = HEADER_BYTES;
  return writer;
}

export function payloadBytes(writer: ByteWriter): number {
  return writer.length - HEADER_BYTES;
}

/** The checksum covers the blob's name and its run, so a sound blob in a wrong place fails too. */
function checksumOf(blob: Uint8Array, name: string, runId: string): number {
  const seed = crc32(blob.subarray(0, CHECKSUM_AT), crc32(`${runId}/${name}`));
  return blob.length === HEADER_BYTES ? seed : crc32(blob.subarray(HEADER_BYTES), seed);
}

export function sealBlob(writer: ByteWriter, name: string, runId: string): Uint8Array {
  writer.view.setUint32(0, MAGIC, true);
  writer.view.setUint32(VERSION_AT, CHECKPOINT_VERSION, true);
  writer.view.setUint32(CHECKSUM_AT, checksumOf(writer.written(), name, runId), true);
  return writer.written();
}

/** The payload of a stored blob. Throws if it is missing, damaged or from a later Eddy. */
export async function readBlob(
  store: BlobSource,
  name: string,
  runId: string,
): Promise<Uint8Array> {
  return openBlob(await store.read(name), name, runId, store.place);
}

/** As `readBlob`, for bytes that are at hand. */
export function openBlob(
  blob: Uint8Array | undefined,
  name: string,
  runId: string,
  place: string,
): Uint8Array {
  if (!blob) throw damaged(place, `its part ${name} is missing`);
  const view = new DataView(blob.buffer, blob.byteOffset, blob.length);
  const isSound = blob.length >= HEADER_BYTES && view.getUint32(0, true) === MAGIC &&
    view.getUint32(CHECKSUM_AT, true) === checksumOf(blob, name, runId);
  if (!isSound) throw damaged(place, `its part ${name} fails its checksum`);
  const version = versionOf(blob);
  if (version > CHECKPOINT_VERSION) {
    throw new RunError(
      `The checkpoint in ${place} has format version ${version}, and this Eddy reads up to ` +
        `${CHECKPOINT_VERSION}.`,
      { place, remedy: "Upgrade Eddy." },
    );
  }
  return blob.subarray(HEADER_BYTES);
}

/** The format that wrote a blob, which `openBlob` has found sound. A run may hold several. */
export function versionOf(blob: Uint8Array): number {
  return new DataView(blob.buffer, blob.byteOffset).getUint32(VERSION_AT, true);
}

export function damaged(place: string, cause: string): RunError {
  return new RunError(`The checkpoint in ${place} is damaged: ${cause}.`, {
    place,
    remedy:
      `Restore it from a backup and run with ${setting("onDataLoss")} continue, or keep the ` +
      `output and go on with ${setting("startOver")} ${setting("append")} and ` +
      `${setting("resultsFrom")} the time at which it ends.`,
  });
}
