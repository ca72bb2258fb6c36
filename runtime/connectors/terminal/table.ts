import stringWidth from "string-width";
import { isLongNumber } from "../../formats/json/number.ts";

// One long value should not push every other row across the screen.
const PADDED_WIDTH_MAX = 60;
const DECIMALS_MAX = 6;
const UNSAFE_CHARACTERS = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Spells out the characters that a terminal would obey instead of showing. */
export function harmless(text: string): string {
  return text.replace(
    UNSAFE_CHARACTERS,
    (character) =>
      SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function showValue(value: unknown): string {
  if (typeof value === "string") return harmless(value);
  if (typeof value !== "number") return harmless(JSON.stringify(value ?? null));
  const small = Math.abs(value) < 1;
  return String(Number(small ? value.toPrecision(DECIMALS_MAX) : value.toFixed(DECIMALS_MAX)));
}

/** Lays out JSON values in aligned columns. They only widen, so later rows line up too. */
export class Table {
  readonly #names: readonly string[];
  readonly #widths: number[];
  readonly #numeric: boolean[];

  constructor(columns: readonly string[]) {
    this.#names = columns.map(harmless);
    this.#widths = this.#names.map((name) => stringWidth(name));
    this.#numeric = columns.map(() => false);
  }

  /** The lines for some rows, and a heading that fits them. */
  layOut(rows: readonly (readonly unknown[])[]): { heading: string[]; body: string[] } {
    const shown = rows.map((row) =>
      row.map((value, index) => {
        const text = showValue(value);
        const width = Math.min(stringWidth(text), PADDED_WIDTH_MAX);
        this.#widths[index] = Math.max(this.#widths[index], width);
        this.#numeric[index] ||= typeof value === "number" || isLongNumber(value);
        return text;
      })
    );
    const rule = this.#widths.map((width) => "-".repeat(width));
    return {
      heading: [this.#line(this.#names), this.#line(rule)],
      body: shown.map((cells) => this.#line(cells)),
    };
  }

  #line(cells: readonly string[]): string {
    return cells.map((text, index) => {
      const padding = " ".repeat(Math.max(0, this.#widths[index] - stringWidth(text)));
      return this.#numeric[index] ? padding + text : text + padding;
    }).join("  ").trimEnd();
  }
}
