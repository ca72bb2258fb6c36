import type { OpenTable, TableLayout } from "../../model/table.ts";
import { KEY_CHARS_MAX, NEW_KEYS_MAX } from "./missing_keys.ts";
import { SharedRows } from "./shared_rows.ts";
import type { MissedKeys, TableVersion } from "./table_publisher.ts";

const TELL_MISSES_AFTER_MS = 100;

/** The tables of a `TablePublisher`, once each has been loaded. They last until the port closes. */
export async function followTables(
  port: MessagePort,
  layouts: readonly TableLayout[],
): Promise<Omit<OpenTable, "close">[]> {
  const tables = layouts.map((layout) => new FollowedTable(layout, port));
  port.onmessage = ({ data }: MessageEvent<TableVersion>) =>
    tables.find(({ name }) => name === data.table)!.update(data);
  await Promise.all(tables.map(({ loaded }) => loaded.promise));
  return tables;
}

class FollowedTable {
  readonly name: string;
  readonly loaded = Promise.withResolvers<void>();
  rows: SharedRows;
  #wantsMisses = false;
  readonly #missed = new Set<string>();

  constructor(layout: TableLayout, private readonly port: MessagePort) {
    this.name = layout.source;
    this.rows = SharedRows.of(layout);
  }

  update({ images, wantsMisses }: TableVersion): void {
    this.rows = this.rows.replacedBy(images.map((image, at) => image ?? this.rows.images[at]));
    this.#wantsMisses = wantsMisses;
    this.loaded.resolve();
  }

  noteMissing(key: string): void {
    const missed = this.#missed;
    if (!this.#wantsMisses || missed.size >= NEW_KEYS_MAX || key.length > KEY_CHARS_MAX) return;
    if (missed.size === 0) setTimeout(() => this.#tellMisses(), TELL_MISSES_AFTER_MS);
    missed.add(key);
  }

  #tellMisses(): void {
    this.port.postMessage({ table: this.name, keys: [...this.#missed] } satisfies MissedKeys);
    this.#missed.clear();
  }
}
