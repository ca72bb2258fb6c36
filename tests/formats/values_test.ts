import assert from "node:assert/strict";
import * as fc from "fast-check";
import { NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { FieldReader } from "../../runtime/formats/values/field_reader.ts";
import { canonicalDigits } from "../../runtime/formats/values/number_text.ts";
import { isoTimeAt } from "../../runtime/formats/values/time_bytes.ts";
import { localClock } from "../../runtime/formats/values/time_zone.ts";
import { field, type ScalarKind } from "../../runtime/model/schema.ts";
import { BadRecord, type RecordLayout } from "../../runtime/model/source.ts";
import { layoutOf, SEED, utf8 } from "./support.ts";

function reading(kind: ScalarKind, changes: Partial<RecordLayout> = {}) {
  const layout = layoutOf({}, changes);
  const reader = new FieldReader("x", field[kind](), layout);
  const read = (text: string) => reader.fromText(text, NO_CONVENTIONS, false);
  const refuses = (text: string, cause: RegExp) => {
    const result = read(text);
    assert.ok(result instanceof BadRecord, `${text} gave ${result}`);
    assert.match(result.error, cause);
  };
  return { read, refuses, notices: layout.notices };
}

Deno.test("FieldReader reads numbers as people write them", () => {
  const { read } = reading("number");
  const forms = ["1234.5", " +1234.50 ", "1.2345E+03", "1,2345e3", "$1,234.50", "1.234,50 €"];
  forms.push(
    "1\u202f234,5",
    "CHF 1’234.50",
    "R$ 1.234,5",
    "1234,5",
    "1234.5 USD",
    "１２３４．５０",
  );
  for (const text of forms) assert.equal(read(text), 1234.5, text);
  for (const text of ["-$5", "$-5", "($5.00)", "−5", "5-"]) assert.equal(read(text), -5, text);
  assert.equal(read("12,34,567"), 1234567);
  assert.equal(read("0,125"), 0.125);
});

Deno.test("FieldReader refuses numbers that are doubtful", () => {
  const { refuses } = reading("number");
  for (
    const text of ["NaN", "Infinity", "n/a", "0x10", "5%", "5 LBS", "1,2,3", "1 2", "--5", "."]
  ) {
    refuses(text, /is not a number/);
  }
  refuses("1e999", /out of range/);
  refuses("1,234", /^x: "1,234".*--decimal-mark/);
  refuses("1.234", /--decimal-mark/);
  assert.equal(reading("number", { decimalMark: "," }).read("1.234"), 1234);
  reading("number", { decimalMark: "," }).refuses("1.5", /does not fit/);
  assert.equal(reading("integer").read("12.0"), 12);
  reading("integer").refuses("12.5", /whole/);
  reading("integer").refuses("9007199254740993", /out of range/);
});

Deno.test("canonicalDigits keeps the value and has one spelling for it", async () => {
  assert.equal(canonicalDigits("-00.120e-2"), "-0.0012");
  assert.equal(canonicalDigits("-0.0"), "0");
  assert.equal(canonicalDigits("12345678901234567.000001"), "12345678901234567.000001");
  const property = fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (value) => {
    assert.equal(Number(canonicalDigits(value.toExponential())), value + 0);
    assert.equal(canonicalDigits(value.toExponential()), canonicalDigits(String(value)));
  });
  await fc.assert(property, { seed: SEED, numRuns: 2000 });
});

Deno.test("FieldReader reads booleans as people type them", () => {
  const { read, refuses } = reading("boolean");
  for (const text of ["TRUE", "Yes", "y", "1", "t"]) assert.equal(read(text), true);
  for (const text of ["False", " no ", "N", "0", "off"]) assert.equal(read(text), false);
  refuses("2", /neither/);
});

Deno.test("FieldReader reads the usual forms of a time", () => {
  const { read } = reading("time");
  for (
    const text of [
      "2025-11-24T15:50:05Z",
      "2025-11-24 15:50:05.0009 UTC",
      "2025-11-24 21:20:05 +0530",
      "2025-11-24 16:50:05 +0100 CET",
      "2025-11-24T16:50:05+01:00[Europe/Paris]",
      "2025-11-24-15.50.05.000000",
      "2025/11/24 10:50:05 EST",
      "24.11.2025 15:50:05,000",
      "11/24/25, 3:50:05\u202fPM",
      "24-NOV-25 03.50.05.000 PM",
      "November 24th, 2025 at 3:50:05 p.m.",
      "Mon, 24 Nov 2025 15:50:05 GMT",
      "Mon Nov 24 2025 16:50:05 GMT+0100 (Central European Standard Time)",
      "24/Nov/2025:15:50:05 +0000",
      "20251124T155005Z",
      "20251124155005",
    ]
  ) assert.equal(read(text), Date.UTC(2025, 10, 24, 15, 50, 5), text);
  assert.equal(read("2024-02-29"), Date.UTC(2024, 1, 29));
  assert.equal(read("1/1/2025 12:05 AM"), Date.UTC(2025, 0, 1, 0, 5));
});

Deno.test("FieldReader refuses times that are impossible or doubtful", () => {
  const { refuses } = reading("time");
  for (const text of ["2025-02-29", "2025-04-31T00:00:00Z", "13/13/2025", "2025-01-01 24:00"]) {
    refuses(text, /not a possible date/);
  }
  refuses("03/04/2025", /^x: "03\/04\/2025".*--date-order/);
  refuses("2025-01-01 10:00 CST", /offset/);
  refuses("45985.45", /spreadsheet/);
  refuses("1.76398E+12", /spreadsheet/);
  assert.equal(reading("time", { dateOrder: "mdy" }).read("03/04/2025"), Date.UTC(2025, 2, 4));
  reading("time", { dateOrder: "mdy" }).refuses("24/11/2025", /--date-order/);
});

Deno.test("FieldReader tells the unit of an epoch time by its size, with one notice", () => {
  const { read, notices } = reading("time");
  for (const ms of [0, 1000, 100000, 1763981405123]) assert.equal(read(String(ms)), ms);
  assert.deepEqual(notices, []);
  for (const text of ["1763981405.1239", "1763981405123999", "1763981405123999999"]) {
    assert.equal(read(text), 1763981405123);
  }
  assert.equal(notices.length, 1);
});

Deno.test("FieldReader refuses an hour that the clocks skip, and tells of one they repeat", () => {
  const { read, refuses, notices } = reading("time", { timezone: "America/New_York" });
  refuses("2025-03-09 02:30", /does not exist/);
  assert.equal(read("2025-03-09 03:00"), Date.UTC(2025, 2, 9, 7));
  assert.deepEqual(notices, []);
  assert.equal(read("2025-11-02 01:30"), Date.UTC(2025, 10, 2, 5, 30));
  assert.match(notices.join(), /twice/);
  assert.throws(() => reading("time", { timezone: "Mars/Olympus" }), /--timezone/);
});

Deno.test("localClock agrees with Temporal through a year", () => {
  for (const zone of ["Europe/London", "Australia/Lord_Howe", "America/Santiago"]) {
    const clock = localClock(zone, ({ earlierMs }) => earlierMs);
    for (let localMs = Date.UTC(2025, 0); localMs < Date.UTC(2026, 0); localMs += 53 * 60_000) {
      const plain = Temporal.PlainDateTime.from(new Date(localMs).toISOString().slice(0, -1));
      const zoned = plain.toZonedDateTime(zone);
      const exists = zoned.toPlainDateTime().equals(plain);
      assert.equal(clock(localMs), exists ? zoned.epochMilliseconds : NaN);
    }
  }
});

Deno.test("isoTimeAt agrees with Date, and with its reference implementation after a change of one byte", async () => {
  const { read } = reading("time");
  const scan = (text: string) => isoTimeAt(utf8(text), 0, text.length, (localMs) => localMs);
  const dates = fc.integer({ min: -6e13, max: 2.5e14 });
  const letters = fc.constantFrom(..."0123456789-+:. TZ/");
  const property = fc.property(dates, fc.nat(28), letters, (ms, at, letter) => {
    const text = new Date(ms).toISOString().replace("Z", "-03:30");
    assert.equal(scan(text), Date.parse(text));
    const changed = text.slice(0, at) + letter + text.slice(at + 1);
    if (!Number.isNaN(scan(changed))) assert.equal(scan(changed), read(changed));
  });
  await fc.assert(property, { seed: SEED, numRuns: 5000 });
});
