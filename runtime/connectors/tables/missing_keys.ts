/** Where nearly every lookup misses, these bound the cost to the run and to the server. */
export const NEW_KEYS_MAX = 1000;
const KEYS_MAX = 5000;
export const KEY_CHARS_MAX = 1000;

/** The latest keys that a table had no row for. */
export class MissingKeys {
  readonly #new = new Set<string>();
  /** With when each was last missed, oldest first. */
  readonly #missedAtMs = new Map<string, number>();

  /** @param keptMs For how long a key is asked for after its last miss. */
  constructor(private readonly keptMs: number) {}

  add(key: string): void {
    if (this.#new.size < NEW_KEYS_MAX && key.length <= KEY_CHARS_MAX) this.#new.add(key);
  }

  /** Those that are still worth asking for. */
  wanted(rows: { has(key: string): boolean }, nowMs: number): string[] {
    const missed = this.#missedAtMs;
    for (const key of this.#new) {
      missed.delete(key);
      missed.set(key, nowMs);
    }
    this.#new.clear();
    for (const [key, atMs] of missed) {
      if (missed.size > KEYS_MAX || nowMs - atMs > this.keptMs || rows.has(key)) missed.delete(key);
    }
    return [...missed.keys()];
  }
}
