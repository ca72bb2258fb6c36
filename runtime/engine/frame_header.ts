import { type ByteReader, DecodeError } from "../codec/bytes.ts";
import { type Progress, progressNumbers, readProgress } from "./progress.ts";

/** What a worker says of itself in each frame. It holds once the frame's messages are delivered. */
export interface FrameHeader {
  /** The snapshots that it has taken in this generation. */
  snapshots: number;
  /** At a barrier: for how many of the keyed stages it has sent all that goes before it. */
  aligned: number;
  progress: Progress;
  /** By their index in the plan: it will send no time before these, but for late records. */
  watermarks: readonly number[];
}

export function headerNumbers({ snapshots, aligned, progress, watermarks }: FrameHeader): number[] {
  return [snapshots, aligned, ...progressNumbers(progress), ...watermarks];
}

export function readHeader(reader: ByteReader, watermarkCount: number): FrameHeader {
  const next = (): number => {
    const number = reader.double();
    if (Number.isNaN(number)) throw new DecodeError("a frame's header holds no number");
    return number;
  };
  const snapshots = next(), aligned = next(), progress = readProgress(next);
  return { snapshots, aligned, progress, watermarks: Array.from({ length: watermarkCount }, next) };
}
