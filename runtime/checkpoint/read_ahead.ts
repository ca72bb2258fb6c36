/**
 * Gives blobs in order while the next `count` are on their way, so that no round trip is waited.
 */
export async function* readAhead(
  names: readonly string[],
  read: (name: string) => Promise<Uint8Array | undefined>,
  count: number,
): AsyncGenerator<[name: string, blob: Uint8Array | undefined]> {
  const pending: Promise<Uint8Array | undefined>[] = [];
  for (const [index, name] of names.entries()) {
    for (const next of names.slice(index + pending.length, index + count)) {
      const blob = read(next);
      // A failure is thrown when its turn comes, which it may never do.
      blob.catch(() => {});
      pending.push(blob);
    }
    yield [name, await pending.shift()];
  }
}
