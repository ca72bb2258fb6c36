import { NESTING_MAX } from "./limits.ts";

/** A number as it was written, so that a long id keeps every digit. */
export class NumberSource {
  constructor(readonly text: string) {}
}

/** To be asked before parsing, since a reviver takes stack for each level. */
export function nestsTooDeeply(text: string): boolean {
  let depth = 0, inString = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x22) inString = !inString;
    else if (inString) at += code === 0x5c ? 1 : 0;
    else if (code === 0x7d || code === 0x5d) depth--;
    else if ((code === 0x7b || code === 0x5b) && ++depth > NESTING_MAX) return true;
  }
  return false;
}
