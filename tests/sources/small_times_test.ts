// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { createJsonDecoder } from "../../runtime/formats/json/decoder.ts";
import { layoutOf, utf8 } from "../formats/support.ts";
import { FIELDS, readContent } from "./support.ts";

const FORMATS = {
  CSV: (times) => `sale_id,amount,at\n${times.map((at) => `a,1,${at}\n`).join("")}`,
  JSON: (times) => times.map((at) => `{"sale_id":"a","amount":1,"at":${at}}\n`).join(""),
};

for (const [format, write] of Object.entries(FORMATS)) {
  const read = async (times, changes) => {
    const layout = layoutOf(FIELDS, changes);
    const { rows, bad } = await readContent(write(times), { layout });
    return { times: rows.map(({ at }) => at), bad, notices: layout.notices };
  };

  Deno.test(`${format} that counts milliseconds from 0 is read so, with no notice`, async () => {
    for (const times of [[45985, 20251124, 1000], [0, 45000], [45985, 100000]]) {
      assert.deepEqual(await read(times), { times, bad: [], notices: [] });
    }
  });

  Deno.test(`${format} with a spreadsheet's day numbers is refused, or gets a notice`, async () => {
    const { bad } = await read([45985, "45986.0"]);
    assert.deepEqual(bad.map(({ error }) => /^at: .*day number/.test(error)), [true, true]);
    const { times, notices } = await read([31234, 45000, 45001]);
    assert.deepEqual(times, [31234, 45000, 45001]);
    assert.match(notices.join("\n"), /^[^\n]*31234 are read as milliseconds[^\n]*$/);
  });

  Deno.test(`${format} with dates as eight digits is read as dates`, async () => {
    const { times, bad, notices } = await read([20251124, 20251131], { timezone: "+01:00" });
    assert.deepEqual(times, [Date.UTC(2025, 10, 23, 23)]);
    assert.match(bad[0].error, /not a possible date/);
    assert.equal(notices.length, 1);
  });
}

Deno.test("a stream reads a doubtful small time by itself, with a notice", () => {
  const layout = layoutOf(FIELDS), decode = createJsonDecoder(layout);
  const times = [1000, 45985, 20251124].map((at) => {
    const bytes = utf8(FORMATS.JSON([at]));
    return decode(bytes, 0, bytes.length).at;
  });
  assert.deepEqual(times, [1000, 45985, Date.UTC(2025, 10, 24)]);
  assert.equal(layout.notices.length, 2);
});
