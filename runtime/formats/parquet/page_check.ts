/** The library makes room for whatever a page's header claims, so damage there could fill memory. */
import type { ColumnMetaData, RowGroup } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import type { ByteSlices } from "../format.ts";

/** Claims up to these do no harm, and pass: writers differ in how they count a column's totals. */
const HARMLESS_VALUES = 2 ** 20;
const HARMLESS_BYTES = 2 ** 26;

/** Throws a `RangeError` if a page of these top-level columns claims more than its whole column. */
export function checkPages(file: ByteSlices, group: RowGroup, names: readonly string[]): void {
  for (const { meta_data: chunk } of group.columns) {
    if (chunk && names.includes(chunk.path_in_schema[0])) checkChunk(file, chunk);
  }
}

function checkChunk(file: ByteSlices, chunk: ColumnMetaData): void {
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  const end = Math.min(start + Number(chunk.total_compressed_size), file.byteLength);
  const reader = { view: new DataView(file.slice(start, end)), offset: 0 };
  const valuesMax = Math.max(Number(chunk.num_values), HARMLESS_VALUES);
  const bytesMax = Math.max(Number(chunk.total_uncompressed_size), HARMLESS_BYTES);
  for (let values = 0; values < chunk.num_values && reader.offset < reader.view.byteLength - 1;) {
    const header = parquetHeader(reader), { uncompressed_page_size: sizeBytes } = header;
    const { data_page_header: first, data_page_header_v2: second } = header;
    const count = (first ?? second)?.num_values ?? 0, nulls = second?.num_nulls ?? 0;
    const entries = header.dictionary_page_header?.num_values ?? 0;
    // With a length missing, the library would loop without end.
    const hasLevels = !second ||
      (second.definition_levels_byte_length >= 0 && second.repetition_levels_byte_length >= 0);
    const fits = hasLevels && header.compressed_page_size >= 0 && sizeBytes <= bytesMax &&
      count <= valuesMax &&
      nulls >= 0 && nulls <= count && entries <= Math.max(sizeBytes, HARMLESS_VALUES);
    if (!fits) {
      throw new RangeError(`a page of column ${chunk.path_in_schema[0]} claims an impossible size`);
    }
    values += count;
    reader.offset += header.compressed_page_size;
  }
}
