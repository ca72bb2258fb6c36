// The runtime's decompressor drops what follows a frame in the same chunk, and takes a frame that is
// cut short for a whole one. So the frames are followed here, by their headers (RFC 8878).

const FRAME_MAGIC = 0xfd2fb528;
/** Any of sixteen numbers opens a frame that holds no data. */
const SKIPPABLE_MAGIC = 0x184d2a50;
const RLE_BLOCK = 1;

/** The most that a decompressor may have to remember. The `zstd` command has the same limit. */
export const WINDOW_BYTES_MAX = 128 * 2 ** 20;

export class WindowTooLarge extends Error {}

function isSkippable(magic: number): boolean {
  return (magic & ~0xf) === SKIPPABLE_MAGIC;
}

function littleEndian(bytes: ArrayLike<number>): number {
  return Array.from(bytes).reduceRight((value, byte) => value * 256 + byte, 0);
}

export function isZstd(head: Uint8Array): boolean {
  const magic = littleEndian(head.subarray(0, 4));
  return magic === FRAME_MAGIC || isSkippable(magic);
}

/** The next part of the input. */
interface Part {
  readonly length: number;
  /** A header, whose number is the answer to the `yield`; data; or what the decompressor must not see. */
  readonly use: "header" | "data" | "magic" | "skipped header" | "skipped";
  readonly endsFrame?: boolean;
}

function* parts(): Generator<Part, never, number> {
  for (;;) {
    const magic = yield { length: 4, use: "magic" };
    if (isSkippable(magic)) {
      yield { length: yield { length: 4, use: "skipped header" }, use: "skipped" };
      continue;
    }
    if (magic !== FRAME_MAGIC) throw new Error("what follows a frame is no frame");
    const flags = yield { length: 1, use: "header" }, isOneSegment = (flags & 0x20) !== 0;
    const window = isOneSegment ? 0 : yield { length: 1, use: "header" };
    yield { length: [0, 1, 2, 4][flags & 3], use: "data" };
    const size = yield { length: [isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6], use: "header" };
    const windowBytes = isOneSegment ? size : 2 ** (7 + (window >> 3)) * (8 + (window & 7));
    if (windowBytes > WINDOW_BYTES_MAX) throw new WindowTooLarge();
    for (let isLast = false; !isLast;) {
      const block = yield { length: 3, use: "header" };
      isLast = (block & 1) === 1;
      yield { length: (block >> 1 & 3) === RLE_BLOCK ? 1 : block >> 3, use: "data" };
    }
    yield { length: flags & 4 ? 4 : 0, use: "data", endsFrame: true };
  }
}

const MAGIC_BYTES = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd);

/** The same bytes without skippable frames, in chunks that no frame ends inside of. */
export async function* splitAtFrames(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const layout = parts();
  let part = layout.next().value, left = part.length, header: number[] = [];
  for await (const chunk of chunks) {
    let at = 0, start = 0;
    while (at < chunk.length || left === 0) {
      const { use, endsFrame } = part, end = Math.min(at + left, chunk.length);
      if (use !== "data" && use !== "skipped") header.push(...chunk.subarray(at, end));
      left -= end - at;
      at = end;
      if (use !== "data" && use !== "header") start = at;
      if (left > 0) break;
      const number = littleEndian(header);
      if (use === "magic" && number === FRAME_MAGIC) yield MAGIC_BYTES;
      if (endsFrame && at > start) yield chunk.subarray(start, start = at);
      part = layout.next(number).value;
      left = part.length;
      header = [];
    }
    if (at > start) yield chunk.subarray(start, at);
  }
  if (part.use !== "magic" || header.length > 0) throw new Error("it ends inside a frame");
}
