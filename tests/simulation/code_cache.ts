const compiled = new Map<string, object>();
/** Each random graph brings new ones. */
const SOURCES_MAX = 5000;

/**
 * Compiles each generated source once, until it is disposed. The engine numbers equal sources so
 * that each gets machine code of its own. That pays in a long run, but a simulation starts dozens
 * of workers, and would spend half of its time on compiling their code and running it cold.
 */
export function cacheGeneratedCode(): Disposable {
  const original = globalThis.Function;
  globalThis.Function = new Proxy(original, {
    construct(_, parts: string[]) {
      const body = parts.at(-1)!;
      const unnumbered = body.slice(0, body.lastIndexOf("//") + 1 || undefined);
      if (compiled.size > SOURCES_MAX) compiled.clear();
      if (!compiled.has(unnumbered)) compiled.set(unnumbered, new original(...parts));
      return compiled.get(unnumbered)!;
    },
  });
  return { [Symbol.dispose]: () => globalThis.Function = original };
}
