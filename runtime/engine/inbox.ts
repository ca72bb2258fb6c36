import { createKeyCodec, type KeyCodec } from "../codec/key_codec.ts";
import type { IdTable } from "../codec/id_table.ts";
import { createMessageCodec, type MessageCodec } from "../codec/message_codec.ts";
import { createRowCodec } from "../codec/row_codec.ts";
import type { InputPlan } from "../model/plan.ts";
import { isNested, type Row, type Schema } from "../model/schema.ts";
import type { OutputBuffer } from "./output_buffer.ts";

/** The messages that wait for one handler of a stage. */
export class Inbox {
  /** Each input has its own, so that the generated code meets one shape of message. */
  readonly keyCodec: KeyCodec;
  count = 0;
  /** A new array for each batch, as one that has grown old would make its messages costly. */
  messages: Row[] = [];

  constructor(readonly plan: InputPlan, readonly from: StreamOutput, key: Schema, ids: IdTable) {
    this.keyCodec = createKeyCodec(key, ids);
    from.inboxes.push(this);
  }

  clear(): void {
    this.messages = new Array(Math.min(this.count, 4096));
    this.count = 0;
  }
}

/** Hands the messages of one stream to its readers. */
export class StreamOutput {
  readonly codec: MessageCodec;
  readonly inboxes: Inbox[] = [];
  readonly #addRow: ((row: Row) => void) | undefined;
  /** A handler may keep a nested value in its state and change it, so no two may share one. */
  readonly #isCopied: boolean;

  /** @param results Set for the stream of result rows. */
  constructor(fields: Schema, ids: IdTable, results: OutputBuffer | undefined) {
    this.codec = createMessageCodec(fields, ids);
    this.#isCopied = Object.values(fields).some(isNested);
    const rowCodec = results && createRowCodec(fields, ids);
    this.#addRow = rowCodec && ((row) => results.addRow(row, rowCodec));
  }

  emit(message: Row): void {
    const { inboxes } = this;
    for (let index = 0; index < inboxes.length; index++) {
      const inbox = inboxes[index];
      const needsCopy = index > 0 && this.#isCopied;
      inbox.messages[inbox.count++] = needsCopy ? this.codec.copy(message) : message;
    }
    this.#addRow?.(message);
  }
}
