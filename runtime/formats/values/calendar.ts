export const MINUTE_MS = 60_000;
export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;

const MONTH_DAYS = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const DAYS_BEFORE_MONTH = [0, 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
const DAYS_FROM_YEAR_1_TO_1970 = 719_162;

/** The days from 1970 to a date of the years 1 to 9999, or NaN when there is no such date. */
export function epochDays(year: number, month: number, day: number): number {
  if (!(year >= 1 && month >= 1 && month <= 12 && day >= 1)) return NaN;
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  if (day > MONTH_DAYS[month] + (month === 2 ? leap : 0)) return NaN;
  const past = year - 1;
  const leapDays = (past >> 2) - (past / 100 | 0) + (past / 400 | 0) + (month > 2 ? leap : 0);
  return past * 365 + leapDays + DAYS_BEFORE_MONTH[month] + day - 1 - DAYS_FROM_YEAR_1_TO_1970;
}
