import * as fc from "fast-check";

/** All chance in a simulation: a stream of numbers that follows from its seed. */
export class Dice {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed + 1, 0x2c1b3c6d);
  }

  /** From 0 up to 1, by SplitMix32. */
  fraction(): number {
    let bits = this.#state = this.#state + 0x9e3779b9 | 0;
    bits = Math.imul(bits ^ bits >>> 16, 0x21f0aaad);
    bits = Math.imul(bits ^ bits >>> 15, 0x735a2d97);
    return ((bits ^ bits >>> 15) >>> 0) / 2 ** 32;
  }

  chance(odds: number): boolean {
    return this.fraction() < odds;
  }

  /** A whole number. Both ends can come. */
  between(lowest: number, highest: number): number {
    return lowest + Math.floor(this.fraction() * (highest - lowest + 1));
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.between(0, items.length - 1)];
  }

  async draw<Value>(arbitrary: fc.Arbitrary<Value>): Promise<Value> {
    const seed = this.between(0, 2 ** 31 - 1);
    return (await fc.sample(fc.noBias(arbitrary), { seed, numRuns: 1 }))[0];
  }

  /** A copy with a few bytes changed, often to a huge count, and sometimes cut short. */
  damage(sound: Uint8Array): Uint8Array {
    const bytes = sound.slice(0, this.chance(0.2) ? this.between(0, sound.length) : undefined);
    for (let left = this.between(1, 3); left > 0; left--) {
      const patch = this.chance(0.3) ? [0xff, 0xff, 0xff, 0xff, 0x07] : [this.between(0, 255)];
      const at = this.between(0, bytes.length - 1);
      patch.forEach((byte, index) => bytes[at + index] = byte);
    }
    return bytes;
  }
}
