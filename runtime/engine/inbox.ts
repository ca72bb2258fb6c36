import { createKeyCodec, type KeyCodec } from "../codec/key_codec.ts";
import type { IdTable } from "../codec/id_table.ts";
import { createMessageCodec, type MessageCodec } from "../codec/message_codec.ts";
import { createRowCodec } from "../codec/row_codec.ts";
import type { InputPlan } from "../model/plan.ts";
import type { Row, Schema } from "../model/schema.ts";
import type { OutputBuffer } from "./output_buffer.ts";

/** The messages that wait for one handler of a stage. */
export class Inbox {
  /** Each input has its own, so that the generated code meets one shape of message. */
  readonly keyCodec: KeyCodec;
  count = 0;
  /** A new array for each batch, as one that has grown old would make its messages costly. */
  messages: Row[] = [];

  constructor(readonly plan: InputPlan, readonly from: Outlet, key: Schema, ids: IdTable) {
    this.keyCodec = createKeyCodec(key, ids);
    from.inboxes.push(this);
  }

  clear(): void {
    this.messages = new Array(Math.min(this.count, 4096));
    this.count = 0;
  }
}

/** Hands the messages of one stream to its readers. */
export class Outlet {
  readonly codec: MessageCodec;
  readonly inboxes: Inbox[] = [];
  readonly #addRow: ((row: Row) => void) | undefined;

  /** @param results Set for the stream of result rows. */
  constructor(fields: Schema, ids: IdTable, results: OutputBuffer | undefined) {
    this.codec = createMessageCodec(fields, ids);
    const rowCodec = results && createRowCodec(fields, ids);
    this.#addRow = rowCodec && ((row) => results.addRow(row, rowCodec));
  }

  emit(message: Row): void {
    const { inboxes } = this;
    for (let index = 0; index < inboxes.length; index++) {
      const inbox = inboxes[index];
      inbox.messages[inbox.count++] = message;
    }
    this.#addRow?.(message);
  }
}
