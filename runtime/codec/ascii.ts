type TextMaker = (bytes: Uint8Array, start: number) => string;

/** Past this length, a call into the native decoder costs less than one argument a byte. */
const UNROLLED_LENGTH_MAX = 64;

const decoder = new TextDecoder();

/** The source of an expression that makes a string of the `length` bytes at `start`. */
export function asciiTextSource(bytes: string, start: string, length: number): string {
  const codes = Array.from({ length }, (_, index) => `${bytes}[${start}+${index}]`);
  return `String.fromCharCode(${codes.join(",")})`;
}

const makers = Array.from(
  { length: UNROLLED_LENGTH_MAX + 1 },
  (_, length) => new Function("b", "p", `return ${asciiTextSource("b", "p", length)}`) as TextMaker,
);

/**
 * Makes a string from bytes that the caller knows to be ASCII. The string is flat and owns its
 * characters: a slice of a larger string would keep all of it alive for as long as state holds it.
 */
export function asciiText(bytes: Uint8Array, start: number, end: number): string {
  const length = end - start;
  return length <= UNROLLED_LENGTH_MAX
    ? makers[length](bytes, start)
    : decoder.decode(bytes.subarray(start, end));
}
