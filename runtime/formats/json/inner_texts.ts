import { wordsOf } from "../values/words.ts";

/** By the letter after a backslash: the byte that it stands for, or 0. */
const ESCAPED = new Uint8Array(256);
for (const letter of '"\\/bfnrt') {
  ESCAPED[letter.charCodeAt(0)] = JSON.parse(`"\\${letter}"`).charCodeAt(0);
}

const HEX_DIGITS = Int16Array.from({ length: 256 }, (_, byte) => {
  const digit = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(digit) ? -4096 : digit;
});

/** The content of those strings of one message that hold JSON, one after another. */
export class InnerTexts {
  readonly bytes = new Uint8Array(256 * 1024);
  readonly words = wordsOf(this.bytes);
  end = 0;

  /**
   * Appends the content of the string at `at`, and gives the index after its closing quote. Gives
   * -1 if it is no string, may not fit, or has an escape for more than ASCII. Whoever reads the
   * content checks that it is UTF-8.
   */
  add(source: Uint8Array, at: number, end: number): number {
    const { bytes } = this;
    let to = this.end;
    if (source[at++] !== 0x22 || to + end - at > bytes.length) return -1;
    while (at < end) {
      let byte = source[at++];
      if (byte === 0x5c) {
        const letter = source[at++];
        if (letter !== 0x75) byte = ESCAPED[letter];
        else {
          if (source[at] !== 0x30 || source[at + 1] !== 0x30) return -1;
          byte = HEX_DIGITS[source[at + 2]] * 16 + HEX_DIGITS[source[at + 3]];
          at += 4;
        }
        if (!(byte > 0 && byte < 0x80)) return -1;
      } else if (byte <= 0x22) {
        if (byte < 0x20) return -1;
        if (byte === 0x22) {
          this.end = to;
          return at;
        }
      }
      bytes[to++] = byte;
    }
    return -1;
  }
}
