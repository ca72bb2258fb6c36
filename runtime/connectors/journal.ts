/**
 * A sink's journal holds the fingerprints of its latest items. The newest are in the marker, so a
 * small outbox costs no further write. Older ones are in pages, which reuse a fixed number of slots.
 */
import { Buffer } from "node:buffer";
import type { JournalExtract, OutboxRecord } from "../model/sink.ts";
import type { Json } from "../util/json.ts";

export const JOURNAL_SLOTS = 1024;
const ENTRY_BYTES_MAX = 48 << 10;
const TAIL_CHARACTERS_MAX = 4 << 10;

/** An outbox's sequence, and some of its fingerprints in base64. */
type Entry = readonly [sequence: number, fingerprints: string];

/** The part of a journal that is in the marker. */
export interface JournalHead {
  /** It has recorded every outbox after this one. */
  readonly since: number;
  /** All the pages ever written. */
  readonly pageCount: number;
  readonly tail: readonly Entry[];
  readonly progress?: Json;
}

/** A connector stores it with its marker or before, in place of the slot's last page. */
export interface JournalPage {
  readonly slot: number;
  readonly text: string;
}

/** Gives the text in a slot, if there is any. */
export type PageReader = (slot: number) => Promise<string | undefined>;

export function emptyJournal(since: number): JournalHead {
  return { since, pageCount: 0, tail: [] };
}

/** The journal with one more outbox, and the pages that this fills. */
export function extendJournal(
  head: JournalHead,
  runId: string,
  sequence: number,
  { fingerprints, progress }: OutboxRecord,
): { head: JournalHead; pages: JournalPage[] } {
  const pages = new Map<number, JournalPage>();
  let { pageCount, tail } = head;
  for (let at = 0; at < fingerprints.length; at += ENTRY_BYTES_MAX) {
    tail = [...tail, [sequence, fingerprints.subarray(at, at + ENTRY_BYTES_MAX).toBase64()]];
    if (JSON.stringify(tail).length <= TAIL_CHARACTERS_MAX) continue;
    const number = pageCount++, slot = number % JOURNAL_SLOTS;
    pages.set(slot, { slot, text: JSON.stringify({ runId, number, entries: tail }) });
    tail = [];
  }
  return { head: { since: head.since, pageCount, tail, progress }, pages: [...pages.values()] };
}

/** What a journal has of the outboxes after `sequence`. */
export async function readJournal(
  head: JournalHead,
  runId: string,
  sequence: number,
  readPage: PageReader,
): Promise<JournalExtract> {
  const newestFirst = head.tail.toReversed();
  const reachesBack = () => (newestFirst.at(-1)?.[0] ?? Infinity) <= sequence;
  let number = head.pageCount;
  while (number > 0 && !reachesBack()) {
    const entries = parsePage(await readPage((number - 1) % JOURNAL_SLOTS), runId, number - 1);
    if (!entries) break;
    newestFirst.push(...entries.toReversed());
    number--;
  }
  const lacksPages = number > 0 && !reachesBack();
  // The oldest outbox may have begun on a page that is gone.
  const after = lacksPages ? newestFirst.at(-1)?.[0] ?? Infinity : sequence;
  const parts = newestFirst.filter(([of]) => of > after).reverse();
  return {
    fingerprints: Buffer.concat(parts.map(([, text]) => Uint8Array.fromBase64(text))),
    progress: head.progress,
    isComplete: !lacksPages && head.since <= sequence,
  };
}

/** Nothing for a page that is torn, or that a later one or another run's has replaced. */
function parsePage(text: string | undefined, runId: string, number: number): Entry[] | undefined {
  try {
    const page = JSON.parse(text ?? "");
    return page.runId === runId && page.number === number ? page.entries : undefined;
  } catch {
    return undefined;
  }
}
