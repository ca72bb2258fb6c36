/** The double with the fewest digits that stands for a 32-bit float: 0.1, not 0.10000000149. */
export function widen(float: number): number {
  // Printing is slow, and most floats are short.
  const hundredths = Math.round(float * 100) / 100;
  if (Math.abs(float) < 1e4 && Math.fround(hundredths) === float) return hundredths;
  for (let digits = 6; digits < 10; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return short;
  }
  return float;
}
