import type { TableImage } from "./table_image.ts";

/** A table as it now stands. */
export interface TableVersion {
  readonly table: string;
  /** In a message, null stands for the image that the last version had in that place. */
  readonly images: readonly (TableImage | null)[];
  /** Whether its place is asked again for the keys that miss. */
  readonly wantsMisses: boolean;
}

/** What a thread answers. */
export interface MissedKeys {
  readonly table: string;
  readonly keys: readonly string[];
}

export interface ThreadPort {
  /** To be transferred to the thread. */
  readonly port: MessagePort;
  close(): void;
}

/** Sends the tables that one thread loads to the others of its node. Their rows are not copied. */
export class TablePublisher {
  readonly #versions = new Map<string, TableVersion>();
  readonly #ports = new Set<MessagePort>();

  publish(version: TableVersion): void {
    const before = this.#versions.get(version.table)?.images;
    const images = version.images.map((image, at) => image === before?.[at] ? null : image);
    this.#versions.set(version.table, version);
    for (const port of this.#ports) port.postMessage({ ...version, images });
  }

  connect(noteMissing: (table: string, key: string) => void): ThreadPort {
    const { port1: own, port2: port } = new MessageChannel();
    own.onmessage = ({ data: { table, keys } }: MessageEvent<MissedKeys>) => {
      for (const key of keys) noteMissing(table, key);
    };
    for (const version of this.#versions.values()) own.postMessage(version);
    this.#ports.add(own);
    return {
      port,
      close: () => {
        this.#ports.delete(own);
        own.close();
      },
    };
  }
}
