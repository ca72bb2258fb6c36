// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { checkPages } from "../../runtime/formats/parquet/page_check.ts";

/** Checks a column of 40 values with one page, given the counts in its header of version 2. */
function check(counts) {
  const { buffer } = Uint8Array.fromHex(`1506150015005c${counts}0000`);
  const meta_data = {
    path_in_schema: ["tags"],
    ...{ num_values: 40n, data_page_offset: 0n, total_uncompressed_size: 100n },
    total_compressed_size: BigInt(buffer.byteLength),
  };
  checkPages(buffer, { columns: [{ meta_data }] }, ["tags"]);
}

Deno.test("checkPages refuses a header whose counts are impossible or missing", () => {
  check("155015281550151015001500");
  for (
    const counts of [
      "15feffff7f15281550151015001500",
      "155015feffff7f1550151015001500",
      "15501528155015101500",
    ]
  ) assert.throws(() => check(counts), /a page of column tags claims an impossible size/);
});
