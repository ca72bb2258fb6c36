// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import { createJsonMessageDecoder } from "../../runtime/formats/json/message_decoder.ts";
import { BadRecord, SkippedRecord } from "../../runtime/model/source.ts";
import { layoutOf, utf8 } from "./support.ts";

/**
 * Reads a topic's messages. A bad record is given as its error, and a skipped one as
 * `skipped: RULE`. Each message is read twice, since only the second time is it scanned.
 */
export function messageReader(fields, changes = {}) {
  const layout = layoutOf(fields, changes), decode = createJsonMessageDecoder(layout);
  function read(message, headers = {}) {
    const bytes = message instanceof Uint8Array
      ? message
      : utf8(typeof message === "string" ? message : JSON.stringify(message));
    const metadata = { header: (name) => name in headers ? utf8(headers[name]) : null };
    decode(bytes, 0, bytes.length, metadata, []);
    const records = [];
    decode(bytes, 0, bytes.length, metadata, records);
    read.rawOf = (index) => new TextDecoder().decode(metadata.rawOfRecord(index));
    return records.map((record) => {
      if (record instanceof SkippedRecord) return `skipped: ${record.rule}`;
      return record instanceof BadRecord ? record.error : record;
    });
  }
  return Object.assign(read, { notices: layout.notices });
}
