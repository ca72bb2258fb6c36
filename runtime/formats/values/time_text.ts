import { BadRecord } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";
import { DAY_MS, epochDays, HOUR_MS, MINUTE_MS } from "./calendar.ts";
import type { LocalClock } from "./time_zone.ts";

export type DateOrder = "dmy" | "mdy";

/** Settles whether the day or the month comes first in one column. */
export interface OrderJudge {
  /** Told of a date that fits only `order`. False refuses the date. */
  accepts(order: DateOrder): boolean;
  /** Asked about a date such as 03/04/2025. */
  choose(): string | undefined;
  /** Told of a date such as 25/03/01, whose last number was taken for the year. */
  onShortYear?(date: string): void;
}

const TEXT_LENGTH_MAX = 100;
const NOT_A_TIME = new BadRecord("is not a time");
const IMPOSSIBLE = new BadRecord("is not a possible date and time");

const MONTHS = ("january february march april may june july august september october november " +
  "december").split(" ");

/** Only abbreviations with one meaning: CST, IST and BST each have several. */
const ZONE_HOURS = new Map(Object.entries({
  ...{ z: 0, ut: 0, utc: 0, gmt: 0, wet: 0, west: 1, cet: 1, cest: 2, eet: 2, eest: 3, jst: 9 },
  ...{ est: -5, edt: -4, mst: -7, mdt: -6, pst: -8, pdt: -7 },
}));

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const COMPACT = /^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)/;
const DATE_FORMS = [
  /^(?<year>\d{4})([-/.])(?<month>\d\d?)\2(?<day>\d\d?)(?!\d)/,
  /^(?<first>\d\d?)([-/.])(?<second>\d\d?)\2(?<year>\d{4})(?!\d)/,
  // With dashes, a short year is as likely to come first as last.
  /^(?<first>\d\d?)([/.])(?<second>\d\d?)\2(?<year>\d\d)(?!\d)/,
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?<name>[a-z]{3,})[.,]?[- /]?(?<year>\d{4}|\d\d)(?!\d)/,
  /^(?<name>[a-z]{3,})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})(?!\d)/,
];
const TIME_OF_DAY =
  /^(?:t|,? (?:at )?|[:_]|-(?=\d\d\.))(\d\d?)([:.])(\d\d)(?:\2(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\.?)? ?/;
const OFFSET = /^(?:utc|gmt)?([+-])(\d\d?)(?::?(\d\d))?(?: [a-z]{3,5}| \(.*\)|\[.*\])?$/;

/** A date and time as it was written. */
interface WrittenTime {
  readonly days: number;
  readonly sinceMidnightMs: number;
  readonly offsetMs?: number;
}

/** Reads a date and time in any of the forms that `docs/input.md` lists. */
export function parseTime(text: string, clock: LocalClock, judge: OrderJudge): number | BadRecord {
  const written = parseWritten(text, judge);
  if (written instanceof BadRecord) return written;
  const localMs = written.days * DAY_MS + written.sinceMidnightMs;
  if (written.offsetMs !== undefined) return localMs - written.offsetMs;
  const instantMs = clock(localMs);
  return Number.isNaN(instantMs)
    ? new BadRecord(
      `does not exist in the given ${setting("timezone")}, whose clocks skip that hour`,
    )
    : instantMs;
}

/** Reads the day that is written, whatever time and zone follow it, as its start in UTC. */
export function parseDate(text: string, judge: OrderJudge): number | BadRecord {
  const written = parseWritten(text, judge);
  if (written === NOT_A_TIME) return new BadRecord("is not a date");
  return written instanceof BadRecord ? written : written.days * DAY_MS;
}

function parseWritten(text: string, judge: OrderJudge): WrittenTime | BadRecord {
  if (text.length > TEXT_LENGTH_MAX) return NOT_A_TIME;
  const normalised = text.toLowerCase().replace(/\s+/g, " ").replace(WEEKDAY, "")
    .replace(COMPACT, "$1-$2-$3t$4:$5:$6");
  for (const form of DATE_FORMS) {
    const date = form.exec(normalised);
    if (date === null) continue;
    const time = parseTimeOfDay(normalised.slice(date[0].length));
    if (time instanceof BadRecord) return time;
    const days = daysOf(date.groups!, judge);
    if (days instanceof BadRecord) return days;
    if (Number.isNaN(days)) return IMPOSSIBLE;
    const { first, year } = date.groups!;
    if (first !== undefined && year.length === 2) judge.onShortYear?.(date[0]);
    return { days, ...time };
  }
  return NOT_A_TIME;
}

function daysOf(parts: Record<string, string | undefined>, judge: OrderJudge): number | BadRecord {
  let year = Number(parts.year);
  if (parts.year?.length === 2) year += year < 69 ? 2000 : 1900;
  const { name } = parts;
  if (name !== undefined) {
    const month = MONTHS.findIndex((full) => full.startsWith(name)) + 1;
    return month === 0 ? NOT_A_TIME : epochDays(year, month, Number(parts.day));
  }
  if (parts.month !== undefined) return epochDays(year, Number(parts.month), Number(parts.day));

  const dmy = epochDays(year, Number(parts.second), Number(parts.first));
  const mdy = epochDays(year, Number(parts.first), Number(parts.second));
  if (Object.is(dmy, mdy)) return dmy;
  if (Number.isNaN(dmy) || Number.isNaN(mdy)) {
    if (!judge.accepts(Number.isNaN(mdy) ? "dmy" : "mdy")) {
      return new BadRecord(`is not a possible date in the given ${setting("dateOrder")}`);
    }
    return Number.isNaN(mdy) ? dmy : mdy;
  }
  const order = judge.choose();
  if (order !== undefined) return order === "dmy" ? dmy : mdy;
  return new BadRecord(
    `may have the day or the month first; say which with ${setting("dateOrder")} dmy or ` +
      `${setting("dateOrder")} mdy`,
  );
}

function parseTimeOfDay(text: string): Omit<WrittenTime, "days"> | BadRecord {
  if (text === "") return { sinceMidnightMs: 0 };
  const match = TIME_OF_DAY.exec(text);
  if (match === null) return NOT_A_TIME;
  const [whole, hours, , minutes, seconds = "0", fraction = "", half] = match;
  let hour = Number(hours);
  if (hour > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59) return IMPOSSIBLE;
  if (half) hour = hour % 12 + (half === "p" ? 12 : 0);
  const sinceMidnightMs = hour * HOUR_MS + Number(minutes) * MINUTE_MS + Number(seconds) * 1000 +
    Number(fraction.slice(0, 3).padEnd(3, "0"));

  const zone = text.slice(whole.length);
  if (zone === "") return { sinceMidnightMs };
  const zoneHours = ZONE_HOURS.get(zone);
  if (zoneHours !== undefined) return { sinceMidnightMs, offsetMs: zoneHours * HOUR_MS };
  const offset = OFFSET.exec(zone);
  if (offset === null) {
    return /^[a-z][a-z_/]+$/.test(zone)
      ? new BadRecord("names a zone that has no one offset; write an offset such as -06:00")
      : NOT_A_TIME;
  }
  const [, sign, offsetHours, offsetMinutes = "0"] = offset;
  if (Number(offsetHours) > 18 || Number(offsetMinutes) > 59) return IMPOSSIBLE;
  const offsetMs = Number(offsetHours) * HOUR_MS + Number(offsetMinutes) * MINUTE_MS;
  return { sinceMidnightMs, offsetMs: sign === "+" ? offsetMs : -offsetMs };
}
