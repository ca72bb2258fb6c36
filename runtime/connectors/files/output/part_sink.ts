import { join } from "node:path";
import type { Column, PartCodec } from "../../../formats/format.ts";
import { formatValue } from "../../../formats/csv/flink_csv.ts";
import { encodeLines } from "../../../formats/text/lines.ts";
import { UsageError } from "../../../util/errors.ts";
import { columnsOf } from "../../../model/columns.ts";
import type { Row } from "../../../model/schema.ts";
import type { Items, Outbox, ResultLayout, Sink, SinkOptions } from "../../../model/sink.ts";
import type { Marker } from "../../marker_rules.ts";
import { ClaimedSink, type OutputWriter } from "./claimed_sink.ts";
import { type Chunks, forEachConcurrently, orMissing, sizeOf } from "../../../util/disk.ts";
import { FolderLimit } from "./folder_limit.ts";
import {
  folderOutput,
  type FolderShape,
  type Move,
  type OpenPart,
  PartFolder,
} from "./part_folder.ts";
import { isShortened, SUCCESS_FILE, VALUE_FILE } from "./partition_name.ts";

const PART_AGE_MS_MAX = 60 * 60 * 1000;
const OPEN_PARTS_MAX = 10_000;

/** How the folders of a partitioned sink are named and marked. */
export interface FolderLayout {
  /** Whether a partition with data gets a `_SUCCESS` file. */
  readonly marksSuccess: boolean;
  /** The name of the folder for a value of the partition column. */
  folderName(column: string, value: string | null): string;
  /** The folder that must hold a part with no rows before readers may see this value, if any. */
  emptyFolderFor?(column: Column, value: string): string | undefined;
}

/** All that sets one kind of partitioned sink apart from another. */
type PartFormat = { readonly name: string } & PartCodec & FolderLayout;

/** The rows that one outbox has for one partition. */
interface PartitionRows {
  readonly partition: string;
  readonly value: string | null;
  readonly rows: Items<Row>;
}

class PartWriter implements OutputWriter<Row> {
  readonly #cellColumns: readonly Column[];
  readonly #partitionColumn?: Column;
  readonly #limit?: FolderLimit;

  constructor(
    private readonly path: string,
    private readonly format: PartFormat,
    private readonly folder: PartFolder,
  ) {
    const { columns, partitionBy } = folder.marker.shape;
    this.#cellColumns = columns.filter(({ name }) => name !== partitionBy);
    this.#partitionColumn = columns.find(({ name }) => name === partitionBy);
    if (partitionBy !== null) this.#limit = new FolderLimit(path, partitionBy);
  }

  get marker(): Marker {
    return this.folder.marker;
  }

  /** Always, since each write looks at the parts that it extends. */
  isCurrent(): boolean {
    return true;
  }

  /** A folder keeps nothing between outboxes but its marker. */
  async cleanUp(): Promise<void> {}

  async write({ sequence, wallMs, items }: Outbox, marker: Marker): Promise<void> {
    const { format } = this;
    const groups = items.length === 0 ? [] : this.#groupByPartition(items);
    this.#limit?.admit(groups.map(({ partition }) => partition));
    const openParts = new Map(
      this.folder.marker.openParts
        .filter(({ openedMs }) => Math.abs(wallMs - openedMs) < PART_AGE_MS_MAX)
        .map((part) => [part.partition, part]),
    );
    const written: Required<OpenPart>[] = [];
    const moves = await this.#stageEmptyParts(sequence, groups);
    await forEachConcurrently(groups, async ({ partition, value, rows }, index) => {
      const stage = async (name: string, chunks: Chunks) => {
        const staged = await this.folder.stage(sequence, join(partition, name), chunks);
        moves.push(staged.move);
        return staged.lengthBytes;
      };
      const lacks = (name: string) => sizeOf(join(this.path, partition, name)) === undefined;

      const open = openParts.get(partition);
      openParts.delete(partition);
      const earlier = open && this.#readIfIntact(open);
      const { name, openedMs, rowCount = 0 } = earlier
        ? open
        : { name: this.#partName(sequence, index), openedMs: wallMs };

      if (isShortened(partition) && lacks(VALUE_FILE)) {
        await stage(VALUE_FILE, encodeLines([value], JSON.stringify));
      }
      const lengthBytes = await stage(name, format.encode(this.#cellColumns, earlier, rows));
      if (format.marksSuccess && lacks(SUCCESS_FILE)) await stage(SUCCESS_FILE, []);
      written[index] = { partition, name, lengthBytes, rowCount: rowCount + rows.length, openedMs };
    });
    const growing = written.filter((part) => format.mayGrow(part, groups.length));
    await this.folder.commit({
      ...marker,
      moves,
      openParts: [...openParts.values(), ...growing].slice(-OPEN_PARTS_MAX),
    });
  }

  #groupByPartition(rows: Items<Row>): PartitionRows[] {
    if (!this.#partitionColumn) return [{ partition: "", value: null, rows }];
    const { name, kind } = this.#partitionColumn;
    const byValue = Map.groupBy(
      rows,
      (row) => row[name] === null || row[name] === undefined ? null : formatValue(kind, row[name]),
    );
    // A format may give two values one folder, which still has only one growing part.
    const byFolder = Map.groupBy(byValue, ([value]) => this.format.folderName(name, value));
    return [...byFolder].map(([partition, groups]) => (
      { partition, value: groups[0][0], rows: groups.flatMap(([, rows]) => rows) }
    ));
  }

  async #stageEmptyParts(sequence: number, groups: readonly PartitionRows[]): Promise<Move[]> {
    const { format } = this, column = this.#partitionColumn;
    const folders = groups.map(({ value }) =>
      column && value !== null ? format.emptyFolderFor?.(column, value) : undefined
    );
    const moves: Move[] = [];
    for (const partition of new Set(folders.filter((folder) => folder !== undefined))) {
      const target = join(partition, this.#partName(0, 0));
      if (sizeOf(join(this.path, target)) !== undefined) continue;
      const chunks = format.encode(this.#cellColumns, undefined, []);
      moves.push({ ...(await this.folder.stage(sequence, target, chunks)).move, leads: true });
    }
    return moves;
  }

  /** Unique in the whole output, even where the file system folds `a` and `A` into one folder. */
  #partName(sequence: number, index: number): string {
    const { runId } = this.folder.marker;
    return `part-${runId}-${String(sequence).padStart(10, "0")}-${index}${this.format.suffix}`;
  }

  /** A part that was moved away or edited is the user's now, and grows no more. */
  #readIfIntact(part: OpenPart): Uint8Array | undefined {
    const bytes = orMissing(() => Deno.readFileSync(join(this.path, part.partition, part.name)));
    return bytes?.length === part.lengthBytes ? bytes : undefined;
  }
}

/** Opens a folder of parts, with a folder in it for each value of the partition column. */
export async function openPartSink(
  format: PartFormat,
  folder: string,
  layout: ResultLayout,
  options: SinkOptions,
): Promise<Sink> {
  const { fields, partitionBy = null } = layout;
  if (partitionBy !== null && !Object.hasOwn(fields, partitionBy)) {
    throw new UsageError(
      `Cannot partition ${folder} by ${partitionBy}: the results have no such column.`,
      { place: folder, remedy: `Name one of ${Object.keys(fields).join(", ")} in the job.` },
    );
  }
  const shape: FolderShape = {
    format: format.name,
    columns: columnsOf(fields),
    partitionBy,
  };
  const output = folderOutput(folder);
  const sink = new ClaimedSink(
    output,
    options,
    async (rules, work) =>
      new PartWriter(folder, format, await PartFolder.recover(output, shape, rules, options, work)),
  );
  await sink.open();
  return sink;
}
