const MIXED = "mixed";

/** Answers by question, such as `{ "date order of ts": "dmy" }`. */
export type Answers = Readonly<Record<string, string>>;

/**
 * What a file's clear values say about its ambiguous ones: 24/11/2025 shows how to read 03/04/2025
 * in the same column. It learns during a first pass and is then settled. A stream has no first
 * pass and learns nothing, so that its rows never depend on where reading began.
 */
export class Conventions {
  /** Whether an ambiguous value was read by a guess, so that the pass must be made again. */
  guessed = false;
  #learning = false;
  readonly #answers: Map<string, string>;

  constructor(known: Answers = {}) {
    this.#answers = new Map(Object.entries(known));
  }

  learn(): void {
    this.#learning = true;
  }

  settle(): void {
    this.#learning = this.guessed = false;
  }

  /** Takes note of a value that can be read in one way only. */
  observe(question: string, answer: string): void {
    if (!this.#learning) return;
    const earlier = this.#answers.get(question);
    if (earlier !== answer) this.#answers.set(question, earlier === undefined ? answer : MIXED);
  }

  /**
   * How to read an ambiguous value: as all clear values agree, or `usual` when there are none.
   * While learning, `guess` stands in for an answer that is not known yet.
   */
  ask(question: string, guess: string, usual?: string): string | undefined {
    const known = this.#answers.get(question) ?? usual;
    const answer = known === MIXED ? undefined : known;
    if (!this.#learning) return answer;
    this.guessed = true;
    return answer ?? guess;
  }

  /** The answers on which all clear values agree. */
  agreed(): Answers {
    return Object.fromEntries([...this.#answers].filter(([, answer]) => answer !== MIXED));
  }
}

/** The conventions of a stream. */
export const NO_CONVENTIONS: Conventions = new Conventions();
