import { HandleSet } from "../codec/handle_set.ts";
import { copyValue } from "../model/nested_values.ts";
import type { Id, IdSet, Row } from "../model/schema.ts";

/** A set may be too large to copy, so what is added is only kept beside it. */
class SetOverlay implements IdSet {
  #added: HandleSet | undefined;

  constructor(private readonly set: HandleSet) {}

  get size(): number {
    return this.set.size + (this.#added?.size ?? 0);
  }

  add(id: Id | string): boolean {
    return !this.set.has(id) && (this.#added ??= this.set.emptyCopy()).add(id);
  }

  has(id: Id | string): boolean {
    return this.set.has(id) || !!this.#added?.has(id);
  }
}

/** A copy for `onPeek`, so that results never depend on whether someone watched. */
export function stateToPeekAt(state: Row): Row {
  const copy = { ...state };
  for (const [name, value] of Object.entries(state)) {
    copy[name] = value instanceof HandleSet ? new SetOverlay(value) : copyValue(value);
  }
  return copy;
}
