import { setting } from "../../util/setting.ts";
import type { RowLayout } from "../values/field_reader.ts";
import { debezium } from "./debezium.ts";
import type { Envelope } from "./envelope.ts";

const ONLY_NEW_ROWS = "Inserts and the rows of a snapshot are records; updates, deletes and " +
  "truncates are skipped, so each row counts once, as it first was.";

const ofLayouts = new WeakMap<RowLayout, EnvelopeNotices>();

/** Tells once how a source's messages are read. All decoders of a layout share one. */
export class EnvelopeNotices {
  hasMetEnvelope = false;
  /** Whether the records are in a binary format, so that naming JSON is no way to read them. */
  isBinary = false;
  #toldChanges: boolean;
  #toldFlattened = false;

  private constructor(private readonly layout: RowLayout) {
    // A lookup table skips no change: it refuses it.
    this.#toldChanges = !("timeField" in layout);
  }

  static of(layout: RowLayout): EnvelopeNotices {
    return ofLayouts.getOrInsertComputed(layout, () => new EnvelopeNotices(layout));
  }

  /** @param envelopes Those of one record, from the innermost on. */
  noteEnvelopes(envelopes: readonly Envelope[]): void {
    if (this.hasMetEnvelope || envelopes.length === 0) return;
    this.hasMetEnvelope = true;
    const { format, source, notify } = this.layout;
    if (format !== undefined && envelopes.every((it) => it.format !== undefined)) return;
    const tellsChanges = envelopes.includes(debezium) && !this.#toldChanges;
    this.#toldChanges ||= tellsChanges;
    const titles = envelopes.map(({ title }) => title).join(", in ");
    const isOptional = envelopes.some((it) => it.format !== undefined) && format === undefined &&
      !this.isBinary;
    notify(
      `${source}: the records are read out of ${titles}.` +
        (tellsChanges ? ` ${ONLY_NEW_ROWS}` : "") +
        (isOptional ? ` To read messages as they are, add ${this.#formatFlag("json")}.` : ""),
    );
  }

  noteSkippedChange(): void {
    if (this.#toldChanges) return;
    this.#toldChanges = true;
    this.layout.notify(`${this.layout.source}: some rows change in the database. ${ONLY_NEW_ROWS}`);
  }

  noteFlattenedChange(): void {
    if (this.#toldFlattened) return;
    this.#toldFlattened = true;
    this.layout.notify(
      `${this.layout.source}: the records have Debezium's __op or __deleted, and each update or ` +
        `delete counts as one more record. To skip those, add ${
          this.#formatFlag("debezium-json")
        }.`,
    );
  }

  #formatFlag(format: string): string {
    return `${setting("format")} ${this.layout.source}=${format}`;
  }
}
