// deno-lint-ignore-file no-control-regex
/** What Eddy does not read, told by its first bytes. Some of it would pass for CSV. */

/** Enough of a file's start to tell any of them by. */
export const HEAD_BYTES = 272;

export interface ForeignFormat {
  /** Completes "FILE is". */
  readonly what: string;
  readonly remedy: string;
}

const EXPORT = "Export it as Parquet, CSV or JSON Lines";
const UNPACK = "Unpack it, and give the folder";
const pipeThrough = (command: string) => `Unpack it, or pipe it in with ${command} -dc`;

/** The patterns see a character for each byte. Where letters alone could be a header, they want more. */
const FOREIGN: readonly (readonly [RegExp, what: string, remedy: string])[] = [
  [
    /^PK(\x03\x04|\x05\x06|\x07\x08)/,
    "a zip archive or an Excel workbook",
    `${UNPACK}, or save the workbook as CSV`,
  ],
  [/^\xd0\xcf\x11\xe0/, "an Excel workbook", "Save it as CSV"],
  [/^[^]{257}ustar(\0| {2}\0)/, "a tar archive", UNPACK],
  // The oldest kind has no mark, but has its mode, owner, group and size in octal.
  [/^[^\0][^]{98}\0([0-7 ]{7}[\0 ]){3}[0-7 ]{11}[\0 ]/, "a tar archive", UNPACK],
  [/^07070[127][0-9A-Fa-f]{70}/, "a cpio archive", UNPACK],
  [/^7z\xbc\xaf/, "a 7z archive", UNPACK],
  [/^Rar!\x1a\x07/, "a RAR archive", UNPACK],
  [/^\xfd7zX/, "compressed with xz", pipeThrough("xz")],
  [/^BZh[1-9](1AY&SY|\x17rE8P\x90)/, "compressed with bzip2", pipeThrough("bzip2")],
  [/^(\x04\x22\x4d|\x02\x21\x4c)\x18/, "compressed with LZ4", pipeThrough("lz4")],
  [/^\x1f\x9d/, "compressed with compress", pipeThrough("gzip")],
  [/^\x89LZO/, "compressed with LZO", pipeThrough("lzop")],
  [/^(\xff\x06\0\0sNaPpY|\x82SNAPPY\0)/, "compressed with Snappy", UNPACK],
  [/^(ARROW1\0\0|FEA1\0)/, "an Arrow (Feather) file", EXPORT],
  [/^\xff{4}/, "an Arrow stream", EXPORT],
  [/^ORC[^]{0,32}?[\0-\x08\x0e-\x1f]/, "an ORC file", EXPORT],
  [/^PARE[^]{0,32}?[\0-\x08\x0e-\x1f]/, "an encrypted Parquet file", `${EXPORT}, unencrypted`],
  [/^SEQ[\x01-\x06]/, "a Hadoop sequence file", EXPORT],
  [/^SQLite format 3\0/, "an SQLite database", EXPORT],
  [/^[^]{8}DUCK[^]\0{7}/, "a DuckDB database", EXPORT],
  [/^PGDMP[\x01-\x08]/, "an archive of pg_dump", "Restore it, and export the table as CSV"],
  [/^PGCOPY\n\xff/, "in the binary format of Postgres's COPY", "Export it with FORMAT csv, HEADER"],
  [/^\x80[\x02-\x05]/, "a Python pickle", EXPORT],
  [/^\x89HDF/, "an HDF5 file", EXPORT],
  [/^%PDF-\d/, "a PDF document", EXPORT],
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, "in UTF-32", "Save it as UTF-8"],
];

export function foreignFormatOf(head: Uint8Array): ForeignFormat | undefined {
  const start = String.fromCharCode(...head.subarray(0, HEAD_BYTES));
  const [, what, remedy] = FOREIGN.find(([pattern]) => pattern.test(start)) ?? [];
  return what === undefined ? undefined : { what, remedy: remedy! };
}
