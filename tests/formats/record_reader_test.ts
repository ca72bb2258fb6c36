import assert from "node:assert/strict";
import * as fc from "fast-check";
import { ChunkFeed } from "../../runtime/formats/text/byte_feed.ts";
import { NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { RecordReader } from "../../runtime/formats/text/record_reader.ts";
import { FormatDetector } from "../../runtime/formats/detector.ts";
import type { TextFormat } from "../../runtime/formats/text/text_format.ts";
import { RunError } from "../../runtime/util/errors.ts";
import { field } from "../../runtime/model/schema.ts";
import { layoutOf, SEED, utf8 } from "./support.ts";

const detector = new FormatDetector(layoutOf({ id: field.text(), n: field.integer() }), "file");

/** All that a reader makes of text that comes `chunkBytes` at a time. */
async function readInChunks(bytes: Uint8Array, chunkBytes: number) {
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  const feed = new ChunkFeed(chunks());
  const reader = new RecordReader({ file: "table", feed, chunkBytes });
  const seen: unknown[] = [];
  let format: TextFormat | undefined;
  let blanks = 0;
  try {
    while (!reader.ended) {
      format ??= reader.detect(detector);
      const batch = format && reader.take(format, format.decode, NO_CONVENTIONS);
      if (batch === undefined) await feed.ready();
      else seen.push(...batch.records.map((record, index) => ({ record, ...batch.origin(index) })));
      blanks += batch?.blanks ?? 0;
    }
  } catch (error) {
    assert.ok(error instanceof RunError, error as Error);
    return { seen, failure: error.message };
  }
  return { seen, blanks, place: reader.place() };
}

Deno.test("RecordReader gives the same for untidy text however it is cut into chunks", async () => {
  const heads = ["id,n\n", "\ufefftitle\r\nN;ID\r\n", '{"id":1,"n":2}\n', "[{", '{\n"n":1}', ""];
  const pieces = ["a,1", "2;é", '"', '""', ",", " ", "\n", "\r\n", "\r", "\\", "{", "}", "[", "]"];
  pieces.push('{"id":"a","n":1}', '"x\ny",3\n', "id,n\n");
  const property = fc.asyncProperty(
    fc.constantFrom(...heads),
    fc.array(fc.constantFrom(...pieces), { maxLength: 25, size: "max" }),
    fc.integer({ min: 1, max: 20 }),
    async (head, body, chunkBytes) => {
      const bytes = utf8(head + body.join(""));
      assert.deepEqual(await readInChunks(bytes, chunkBytes), await readInChunks(bytes, 4096));
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 3000 });
});
