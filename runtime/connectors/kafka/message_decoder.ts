/** Picks the decoders for the messages of a source. */
import { inputFormatNamed } from "../../formats/list.ts";
import type { BadRecord, MessageDecoder, SourceOptions } from "../../model/source.ts";
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { ConnectorSettings } from "../connector.ts";

/** What all partitions of a source share. */
export interface MessageDecoders {
  readonly decodeMessage: MessageDecoder;
  /**
   * The plain value of a key in a registry's framing, or undefined for any other key. After a
   * promise it is to be called again, as a `MessageDecoder` is. Never throws.
   */
  decodeKey(key: Uint8Array): { readonly value: unknown } | BadRecord | Promise<void> | undefined;
  /** Ends any wait for a schema. */
  close(): void;
}

export async function openMessageDecoders(
  { layout }: Pick<SourceOptions, "layout" | "signal" | "toldNotices">,
  _settings: ConnectorSettings,
): Promise<MessageDecoders> {
  const format = inputFormatNamed(layout.format ?? "json")!;
  if (!format.loadMessageDecoder) {
    throw new UsageError(`${layout.source} is a topic, whose messages cannot be ${format.title}.`, {
      remedy: `Correct ${setting("format")}.`,
    });
  }
  const decodeMessage = await format.loadMessageDecoder(layout);
  return { decodeMessage, decodeKey: () => undefined, close() {} };
}
