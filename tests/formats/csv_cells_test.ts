import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseCsv } from "../../runtime/formats/csv/parse.ts";
import { CsvCells } from "../../runtime/formats/csv/cells.ts";
import { UTF8 } from "../../runtime/formats/text/encoding.ts";
import { SEED, utf8 } from "./support.ts";

Deno.test("CsvCells splits a record as the CSV library does", async () => {
  const cell = fc.oneof(
    fc.stringMatching(/^([aé1][aé1" ]{0,5}[aé1])?$/),
    fc.stringMatching(/^[aé,"\n ]{0,8}$/).map((text) => `"${text.replaceAll('"', '""')}"`),
  );
  const property = fc.property(fc.array(cell, { minLength: 2, maxLength: 6 }), (written) => {
    const text = `${written.join(",")}\nnext,row`;
    const bytes = utf8(text);
    const cells = new CsvCells(0x2c, 10);
    assert.equal(cells.split(bytes, 0, bytes.length), bytes.length - "\nnext,row".length);
    const found = Array.from({ length: cells.count }, (_, index) => cells.text(bytes, index, UTF8));
    assert.deepEqual(found, parseCsv(text)[0]);
  });
  await fc.assert(property, { seed: SEED, numRuns: 3000 });
});
