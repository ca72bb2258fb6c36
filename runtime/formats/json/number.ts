/** A number that `JSON.stringify` writes with these very digits. */
export interface LongNumber {
  readonly rawJSON: string;
}

// TypeScript's library does not declare these two yet.
const { rawJSON, isRawJSON } = JSON as unknown as {
  rawJSON(text: string): LongNumber;
  isRawJSON(value: unknown): value is LongNumber;
};

export const isLongNumber: (value: unknown) => value is LongNumber = isRawJSON;

/** The JSON value that is written as `digits`: an ordinary number, where one prints so. */
export function exactJsonNumber(digits: string): number | LongNumber {
  const value = Number(digits);
  return String(value) === digits ? value : rawJSON(digits);
}

/** A reviver for `JSON.parse` that keeps the digits of a number that a double would change. */
export function keepLongNumbers(_key: string, value: unknown, context?: { source?: string }) {
  const source = typeof value === "number" ? context?.source : undefined;
  return source !== undefined && source.length > 15 ? exactJsonNumber(source) : value;
}
