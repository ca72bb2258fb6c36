// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// Whatever the workers, the stripes of a file give what the file gives whole.
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { openFileSource } from "../../runtime/connectors/files/file_source.ts";
import { findFiles } from "../../runtime/connectors/files/input/find_files.ts";
import {
  ChunkedFile,
  StripeFeed,
  StripeLines,
  STRIPES,
} from "../../runtime/connectors/files/input/stripes.ts";
import { createToldNotices } from "../../runtime/connectors/files/input/told_notices.ts";
import { BadRecord } from "../../runtime/model/source.ts";
import { layoutOf } from "../formats/support.ts";
import { FIELDS, open, scratch } from "./support.ts";

const T0 = 1.7e12, COUNT = 9000;
const sale = (at, changes) =>
  JSON.stringify({ note: "é".repeat(230), sale_id: `s${at}`, at: T0 + at * 1000, ...changes });
/** Over 4 MiB. */
const salesWith = (changed = {}, usual = sale) =>
  Array.from({ length: COUNT }, (_, at) => changed[at] ?? usual(at));

async function listingOf(where, isShared = true) {
  const options = { layout: layoutOf(FIELDS), cursors: {}, owns: () => false, isShared };
  return (await openFileSource(where, options)).listing;
}

/** Reads as so many workers would, at most `batches` from each partition. */
async function read(where, workers, { batches = Infinity, ...options } = {}) {
  const listing = options.listing ?? await listingOf(where, workers > 1);
  const rows = [], bad = [], cursors = {};
  let blanks = 0;
  for (let worker = 0; worker < workers; worker++) {
    const owns = (index) => index % workers === worker;
    await using source = await open(where, { ...options, listing, owns });
    for (const partition of source.partitions) {
      for (let taken = 0; taken < batches && !partition.ended; taken++) {
        const { floorMs } = partition, batch = await source.next(partition);
        blanks += batch.blanks;
        batch.records.forEach((record, index) => {
          if (record instanceof BadRecord) {
            const { position, raw } = batch.origin(index);
            return bad.push([position.line, record.error, raw.length]);
          }
          assert.ok(record.at >= floorMs);
          rows.push(JSON.stringify(record));
        });
      }
    }
    Object.assign(cursors, source.cursors());
  }
  return { cursors, found: sumOf([{ rows, bad, blanks }]) };
}

function sumOf(parts) {
  return {
    rows: parts.flatMap(({ rows }) => rows).sort(),
    bad: parts.flatMap(({ bad }) => bad).sort(([a], [b]) => a - b),
    blanks: parts.reduce((sum, { blanks }) => sum + blanks, 0),
  };
}

Deno.test("stripes hold each line once, know its number, and start at any offset", async () => {
  using folder = scratch();
  const piece = fc.constantFrom("\n", "\n", "\r\n", "\r", "a", "bcd", "e".repeat(70));
  const linesOf = (text) => text.match(/[^\r\n]*(\r\n|\r|\n)|[^\r\n]+/g) ?? [];
  const textOf = (feed) => {
    let text = "";
    for (const into = new Uint8Array(5); !feed.ended;) {
      text += String.fromCharCode(...into.subarray(0, feed.read(into)));
    }
    return text;
  };
  const pieces = fc.array(piece, { maxLength: 80, size: "max" });
  const property = fc.property(pieces, fc.integer({ min: 1, max: 9 }), (pieces, chunkBytes) => {
    const [file] = findFiles(folder.write("text", pieces.join("")));
    const chunks = new ChunkedFile(file, chunkBytes), numbered = [];
    for (const stripe of STRIPES) {
      const text = textOf(new StripeFeed(chunks, stripe)), lines = new StripeLines(chunks, stripe);
      linesOf(text).forEach((line, at) => numbered.push([lines.lineInFile(at + 1), line]));
      const offset = text.length >> 1;
      assert.equal(textOf(new StripeFeed(chunks, stripe, offset)), text.slice(offset));
    }
    chunks.reader.release();
    const expected = linesOf(pieces.join("")).map((line, at) => [at + 1, line]);
    assert.deepEqual(numbered.sort(([a], [b]) => a - b), expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

const SPOILED = { 0: "title", 700: "", 701: "{broken", 4000: sale(0, { at: "soon" }), 8999: "[1" };
const dated = (at, day = "03/04/2025") => sale(at, { at: `${day} 10:00:00` });
const FILES = {
  "bad and blank lines": () => salesWith(SPOILED).join("\n"),
  "a mark and CRLF": () => `\ufeff${salesWith(SPOILED).join("\r\n")}\r\n`,
  "mixed line ends": () =>
    salesWith(SPOILED).map((line, at) => line + ["\n", "\r", "\r\n"][at % 3]).join(""),
  "the newest first": () => salesWith().reverse().join("\n"),
  "lines longer than a round of chunks": () =>
    salesWith({
      10: sale(10, { note: "x".repeat(2e6) }),
      20: "y".repeat(2e7),
      8999: "z".repeat(2e6),
    })
      .join("\n"),
  "one date that tells the order": () =>
    salesWith({ 8000: dated(8000, "11/24/2025") }, dated).join("\n"),
  "dates in both orders": () =>
    salesWith({ 5: dated(5, "24/11/2025"), 8000: dated(8000, "11/24/2025") }, dated).join("\n"),
};
for (const [name, content] of Object.entries(FILES)) {
  Deno.test(`stripes give the rows and bad records of a file with ${name}`, async () => {
    using folder = scratch();
    const path = folder.write("sales", content());
    const whole = await read(path, 1), striped = await read(path, 3);
    assert.equal(Object.keys(striped.cursors).length, 12);
    assert.deepEqual(striped.found, whole.found);
  });
}

Deno.test("only large files of plain JSON Lines are striped, and only for several workers", async () => {
  using folder = scratch();
  const lines = salesWith();
  folder.write("array", `[${lines.join(",\n")}]`);
  folder.write("csv", `sale_id,at\n${`"${"a\n".repeat(300)}",1700000000000\n`.repeat(COUNT)}`);
  folder.write("lines", lines.join("\n"));
  folder.write("packed", gzipSync(lines.join("\n"), { level: 0 }));
  folder.write("small", sale(1));
  const listing = await listingOf(folder.path);
  assert.deepEqual(listing.filter((id) => !id.startsWith("lines/")), [
    "array",
    "csv",
    "packed",
    "small",
  ]);
  assert.equal(listing.length, 16);
  assert.equal((await listingOf(folder.path, false)).length, 5);
});

Deno.test("a file goes on as it was begun, with any workers, and may grow", async () => {
  using folder = scratch();
  const text = `${salesWith(SPOILED).join("\n")}\n`, more = salesWith({ 7: "{" }).join("\n");
  const { found: expected } = await read(folder.write("sales", text + more), 1);
  for (const [first, ...later] of [[1, 2, 4], [2, 1, 3]]) {
    const path = folder.write("sales", text);
    const runs = [await read(path, first, { batches: 1 })];
    runs.push(await read(path, later[0], { cursors: runs[0].cursors }));
    folder.write("sales", text + more);
    runs.push(await read(path, later[1], { cursors: runs[1].cursors }));
    assert.deepEqual(Object.keys(runs[2].cursors).sort(), Object.keys(runs[0].cursors).sort());
    assert.deepEqual(sumOf(runs.map(({ found }) => found)), expected);
  }
});

Deno.test("all stripes end where the file ended when it was listed", async () => {
  using folder = scratch();
  const text = `${salesWith().join("\n")}\n`, path = folder.write("sales", text);
  const listing = await listingOf(path);
  folder.write("sales", text + text);
  assert.equal((await read(path, 2, { listing })).found.rows.length, COUNT);
});

Deno.test("a striped file may be fixed after what was read, and not before", async () => {
  using folder = scratch();
  const write = (changed) => folder.write("sales", salesWith(changed).join("\n"));
  const path = write({ 8000: "{" }), { cursors, found } = await read(path, 2, { batches: 1 });
  const rest = await read(write({}), 2, { cursors });
  assert.deepEqual(sumOf([found, rest.found]), (await read(path, 1)).found);
  await assert.rejects(read(write({ 1000: sale(1001) }), 2, { cursors }), /sales has changed/);
});

Deno.test("every worker stops at the file's first bad line, in either pass", async () => {
  using folder = scratch();
  const noId = sale(1, { sale_id: null });
  for (const later of ["{broken", noId]) {
    const spoiled = Object.fromEntries(STRIPES.map((at) => [5000 + at * 250, later]));
    const path = folder.write("sales", salesWith({ 2000: noId, ...spoiled }).join("\n"));
    const listing = await listingOf(path);
    for (const stripe of [0, 11]) {
      await assert.rejects(async () => {
        const owns = (index) => index === stripe;
        await using source = await open(path, { listing, owns, failOnBadRecord: true });
        await source.drain();
      }, /sales, line 2001: sale_id/);
    }
  }
});

Deno.test("a bad record far into a file waits for its line number, and is given once", async () => {
  using folder = scratch();
  const lines = Array.from({ length: 400 }, (_, at) => sale(at, { note: "x".repeat(1e5) }));
  const { found } = await read(folder.write("sales", lines.with(390, "{").join("\n")), 2);
  assert.deepEqual([found.rows.length, found.bad.map(([line]) => line)], [399, [391]]);
});

Deno.test("workers give a notice once, and each tells its progress up to the end", async () => {
  using folder = scratch();
  const shortYear = (at) => dated(at, `${13 + at % 15}/04/25`), notices = [], ends = [];
  const path = folder.write("sales", salesWith({}, shortYear).join("\n"));
  await read(path, 4, {
    layout: { ...layoutOf(FIELDS), notify: (text) => notices.push(text) },
    toldNotices: createToldNotices(),
    onRead: (_, pass, share) => share === 1 && ends.push(pass),
  });
  assert.equal(notices.filter((text) => text.includes("as the year")).length, 1);
  assert.deepEqual(ends, Array(4).fill(["first", "second"]).flat());
});
