/** What a spreadsheet may take for the start of a formula, also after white space. */
const FORMULA = /^\s*[=+\-@＝＋－＠]/;
/** All control characters but the tab and the line feed. */
const CONTROL = /(?![\t\n])\p{Cc}/gu;

function cellOf(value: unknown): string {
  if (value === null || value === undefined) return "";
  if (typeof value !== "string") {
    const json = JSON.stringify(value);
    return /^[[{]/.test(json) ? cellOf(json) : json;
  }
  const text = value.replace(
    CONTROL,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return `"${FORMULA.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

/**
 * A line of CSV to open in a spreadsheet, and so not exact: text that could be a formula gets a
 * leading apostrophe, and control characters are spelled out. Numbers stay as they are.
 */
export function formatSpreadsheetLine(values: readonly unknown[]): string {
  return values.map(cellOf).join(",");
}
