import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Column } from "../../../formats/format.ts";
import type { SinkOptions } from "../../../model/sink.ts";
import type { Marker, MarkerRules } from "../../marker_rules.ts";
import type { Output } from "./claim.ts";
import {
  appendDurably,
  type Chunks,
  forEachConcurrently,
  sizeOf,
  syncFolder,
  unlessMissing,
} from "../../../util/disk.ts";
import { readMarker, writeMarker } from "./marker.ts";
import { type Clearing, holdsParts, removeParts } from "./part_tree.ts";
import type { WorkFolder } from "./work_folder.ts";

/** What a reader must know to understand a folder's parts. */
export interface FolderShape {
  /** The name of a format in the list. */
  readonly format: string;
  /** All columns in order, the partition column included. */
  readonly columns: readonly Column[];
  readonly partitionBy: string | null;
}

/** A part that may still grow. */
export interface OpenPart {
  /** The name of its folder; empty in an output with no partitions. */
  readonly partition: string;
  readonly name: string;
  readonly lengthBytes: number;
  readonly rowCount?: number;
  readonly openedMs: number;
}

/** The marker of a folder of parts. */
export interface FolderMarker extends Marker {
  readonly shape: FolderShape;
  /** The earlier runs whose parts may be in the folder. */
  readonly earlierRuns?: readonly string[];
  /** Set while the parts of an earlier output are being removed. */
  readonly clearing: Clearing | false;
  readonly openParts: readonly OpenPart[];
  /** Where the last outbox's staged files belong. Those still staged have yet to be moved. */
  readonly moves: readonly Move[];
}

/** A finished file in the hidden folder, and its place relative to the sink's folder. */
export interface Move {
  readonly staged: string;
  readonly target: string;
  /** Whether it must appear before the files of other partitions. */
  readonly leads?: boolean;
}

/** A folder of parts as an output to claim. */
export function folderOutput(folder: string): Output {
  return {
    place: folder,
    deletes: "part files",
    controlFolder: join(folder, ".eddy-sink"),
    holdsData: () => holdsParts(folder),
  };
}

/** Whether readers can take parts of both shapes for one table. */
function isAlike(a: FolderShape, b: FolderShape): boolean {
  const [one, other] = [a, b].map((shape) => (
    { ...shape, columns: shape.columns.map((column) => ({ ...column, nullable: true })) }
  ));
  return isDeepStrictEqual(one, other);
}

/**
 * Changes a claimed folder by whole outboxes, whatever the parts' format. Files are staged out of
 * sight, the marker commits them, and then they are moved into place. Recovery finishes the moves
 * if the marker was replaced, and else drops the staged files.
 */
export class PartFolder {
  #stagedCount = 0;

  private constructor(
    private readonly output: Output,
    private readonly work: WorkFolder,
    private readonly onStep: (step: string) => void,
    private current: FolderMarker,
  ) {}

  /** Brings the folder to where its marker says, or starts it for this run. */
  static async recover(
    output: Output,
    shape: FolderShape,
    rules: MarkerRules,
    { notify, onStep }: SinkOptions,
    work: WorkFolder,
  ): Promise<PartFolder> {
    const found = await readMarker<FolderMarker>(output.controlFolder);
    const marker = found && "runId" in found ? found : undefined;
    const misfit = marker && !isAlike(marker.shape, shape)
      ? "rows with other columns or in another format"
      : undefined;
    const { mayDeleteAll } = rules;
    const decision = await rules.decideClaim(found, { holdsData: output.holdsData, misfit });
    const earlierRuns = decision === "start" || !marker
      ? []
      : [...marker.earlierRuns ?? [], ...marker.sequence > 0 ? [marker.runId] : []];
    const first = { ...rules.firstMarker(found), shape, earlierRuns, openParts: [], moves: [] };
    const fresh: FolderMarker = { ...first, clearing: false };
    const folder = new PartFolder(output, work, onStep, decision === "resume" ? marker! : fresh);
    if (marker && (decision === "resume" || decision === "add")) {
      const { moves } = marker;
      await folder.#move(moves.filter(({ staged }) => sizeOf(work.file(staged)) !== undefined));
    }
    if (decision === "start" || decision === "add") await folder.#setMarker(fresh);
    else if (decision !== "resume") {
      // Disowned first, so that the earlier run cannot resume on what a crash leaves of its parts.
      const clearing = decision === "delete own" ? "own" : mayDeleteAll ? "all" : true;
      await folder.#setMarker({ ...first, clearing });
    }
    const { clearing, earlierRuns: runs = [] } = folder.marker;
    if (clearing) {
      const keptCount = await removeParts(output.place, clearing, runs, work, onStep);
      await folder.#setMarker({ ...folder.marker, clearing: false, earlierRuns: [] });
      if (keptCount > 0) {
        notify(`${output.place} keeps the part files that Eddy did not write: ${keptCount}.`);
      }
    }
    await work.empty();
    await syncFolder(work.path);
    await syncFolder(output.controlFolder);
    return folder;
  }

  /** The marker as it is on disk. */
  get marker(): FolderMarker {
    return this.current;
  }

  /** Writes a file out of sight, to appear at `target` when outbox `sequence` is committed. */
  async stage(
    sequence: number,
    target: string,
    chunks: Chunks,
  ): Promise<{ move: Move; lengthBytes: number }> {
    // With the sequence in its name, no file is mistaken for one that the marker already lists.
    const staged = `${sequence}-${this.#stagedCount++}`;
    const lengthBytes = await appendDurably(this.work.file(staged), chunks);
    this.onStep("file staged");
    return { move: { staged, target }, lengthBytes };
  }

  /** Makes staged files visible. Those of one partition appear in the order given. */
  async commit(change: Marker & Pick<FolderMarker, "openParts" | "moves">): Promise<void> {
    await syncFolder(this.work.path);
    await this.#setMarker({ ...this.current, ...change });
    await this.#move(change.moves);
    this.#stagedCount = 0;
  }

  async #setMarker(marker: FolderMarker): Promise<void> {
    await writeMarker(this.work, marker, this.onStep);
    this.current = marker;
  }

  /**
   * A rename survives a crash whole or not at all, which recovery relies on too. So one sync of the
   * folder that the files left makes them all durable, and only new folders need their own.
   */
  async #move(moves: readonly Move[]): Promise<void> {
    const newFolders: string[] = [];
    for (const leading of [true, false]) {
      const wave = moves.filter(({ leads = false }) => leads === leading);
      const byPartition = Map.groupBy(wave, ({ target }) => dirname(target));
      await forEachConcurrently([...byPartition.values()], async (ofPartition) => {
        for (const move of ofPartition) await this.#moveOne(move, newFolders);
      });
    }
    await forEachConcurrently(newFolders, (folder) => unlessMissing(syncFolder(folder)));
    if (newFolders.length > 0) await syncFolder(this.output.place);
    await syncFolder(this.work.path);
  }

  async #moveOne(move: Move, newFolders: string[]): Promise<void> {
    const source = this.work.file(move.staged), target = join(this.output.place, move.target);
    if (sizeOf(dirname(target)) === undefined) {
      // Throws for a fenced writer, which must make no folder.
      Deno.statSync(source);
      Deno.mkdirSync(dirname(target), { recursive: true });
      newFolders.push(dirname(target));
    }
    // Not synchronous, since freeing the part that it replaces can wait for the disk.
    await Deno.rename(source, target);
    this.onStep("file moved into place");
  }
}
