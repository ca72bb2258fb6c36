/** Whether two signs or codes can stand for one currency, as `$`, `US$` and `USD` do. */
export function mayBeSameCurrency(first: string, second: string): boolean {
  return spellingsOf(first).includes(normalised(second)) ||
    spellingsOf(second).includes(normalised(first));
}

function normalised(sign: string): string {
  return sign === "Fr." ? "CHF" : sign.normalize("NFKC").replace(".", "");
}

/** The sign itself, and those that say no more than it does. */
function spellingsOf(written: string): string[] {
  const sign = normalised(written);
  if (!/^[A-Z]{3}$/.test(sign)) return [sign, sign.replace(/^[A-Z]+(?=\p{Sc})/u, "")];
  const [usual, narrow] = (["symbol", "narrowSymbol"] as const).map((currencyDisplay) =>
    new Intl.NumberFormat("en", { style: "currency", currency: sign, currencyDisplay })
      .formatToParts(0).find(({ type }) => type === "currency")!.value
  );
  return [sign, usual, narrow, sign[0] + narrow, sign.slice(0, 2) + narrow];
}
