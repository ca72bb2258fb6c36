/** Makes sure that some record has each column that `--field` names. */
import type { PlaceFor } from "../connectors/connector.ts";
import { ColumnSearch } from "../formats/values/column_search.ts";
import {
  NOT_OWNED,
  type Partition,
  type SourceOptions,
  type SourceReader,
} from "../model/source.ts";
import { Notifier } from "../util/notifier.ts";
import { systemClock } from "../util/system_clock.ts";

/** A stream has this long, from its first record without a column, to bring one that has it. */
const WARN_AFTER_MS = 1000;

/**
 * Opens a source. If it has an end and can be read twice, a column that no record has is an error
 * before any record is given out. A pipe gets that error at its end. Until then it gets a warning,
 * as an endless source does, whose column may merely be rare.
 */
export async function openCheckedSource(
  place: PlaceFor<"source">,
  options: SourceOptions,
): Promise<SourceReader> {
  const { layout, cursors, untilEnd } = options;
  const fields = Object.keys(layout.columns);
  if (fields.length === 0) return await place.openSource(options);

  let isOpen = false, timer: ReturnType<typeof setTimeout> | undefined;
  const warn = (): void => {
    const warning = search.warning();
    if (warning !== undefined) layout.notify(warning);
  };
  const search = new ColumnSearch(layout, fields, {
    onFirstMiss() {
      if (isOpen) Deno.unrefTimer(Number(timer = setTimeout(warn, WARN_AFTER_MS)));
    },
  });
  const watched = { ...options, layout: { ...layout, columnWatcher: search } };
  // A run that is under way has published rows, and must be able to go on.
  const isNew = Object.values(cursors).every((cursor) => cursor === null);
  if (place.isEndless && untilEnd && isNew) await searchAll(place, watched, search);

  const reader = await place.openSource(watched);
  isOpen = true;
  if (reader === NOT_OWNED) return reader;
  const close = () => (clearTimeout(timer), reader.close());
  if (!place.isEndless && reader.partitions.some((it) => it.cursor() === null)) {
    const partitions = reader.partitions.map((it) => failingAtEnd(it, search));
    return { ...reader, partitions, close };
  }
  // The first pass has looked only into the first records of this worker's files.
  if (!place.isEndless && isNew && reader.partitions.length > 0 && search.isInDoubt) {
    await searchAll(place, watched, search).catch(async (error) => {
      await reader.close();
      throw error;
    });
  }
  return reader;
}

/** Reads all partitions, those of other workers too, until each column is found. Else it throws. */
async function searchAll(
  place: PlaceFor<"source">,
  { layout, signal, ...options }: SourceOptions,
  search: ColumnSearch,
): Promise<void> {
  const news = new Notifier(systemClock);
  const reader = await place.openSource({
    ...options,
    ...{ owns: undefined, onRead: undefined, toldNotices: undefined, failOnBadRecord: false },
    layout: { ...layout, notify() {}, toldAbsent: undefined, defersIds: false },
    signal,
    wake: news.notify,
  });
  try {
    for (let open = reader.partitions; open.length > 0 && !search.hasFoundAll;) {
      const taken = open.filter((partition) => {
        const batch = search.hasFoundAll ? undefined : partition.take();
        if (batch) search.noteRows(batch.records);
        return batch !== undefined;
      });
      open = open.filter(({ ended, placeholderFor }) => !ended && !placeholderFor);
      await news.wait(taken.length > 0 || open.length === 0 ? 0 : 100);
      signal.throwIfAborted();
    }
  } finally {
    await reader.close();
  }
  const error = search.error();
  if (error) throw error;
}

/** A pipe's partition, which fails in place of its end, before the last windows are published. */
function failingAtEnd(partition: Partition, search: ColumnSearch): Partition {
  return {
    id: partition.id,
    get ended() {
      return partition.ended;
    },
    get caughtUp() {
      return partition.caughtUp;
    },
    cursor: () => partition.cursor(),
    take() {
      const batch = partition.take();
      if (batch) search.noteRows(batch.records);
      const error = partition.ended && search.error();
      if (error) throw error;
      return batch;
    },
  };
}
