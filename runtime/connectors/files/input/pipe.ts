import { closeSync, constants, openSync } from "node:fs";
import { messageOf, RunError } from "../../../util/errors.ts";

/** Standard input or a named pipe, which can be closed while it is being waited for. */
export class Pipe {
  /** The name for messages and positions. */
  readonly name: string;
  readonly #path: string;
  #reader: Promise<ReadableStreamDefaultReader<Uint8Array>> | undefined;
  #opening = false;

  /** @param path `-` for standard input. */
  constructor(path: string) {
    this.name = path === "-" ? "standard input" : path;
    this.#path = path;
  }

  async *chunks(): AsyncGenerator<Uint8Array> {
    try {
      const reader = await (this.#reader = this.#open());
      for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
    } catch (error) {
      throw new RunError(`Cannot read ${this.name}: ${messageOf(error)}.`);
    }
  }

  async close(): Promise<void> {
    try {
      // Opening a named pipe blocks until it has a writer, so be one for a moment.
      const writer = this.#opening
        ? openSync(this.#path, constants.O_RDWR | constants.O_NONBLOCK)
        : undefined;
      const reader = await this.#reader?.finally(() => writer !== undefined && closeSync(writer));
      await reader?.cancel();
    } catch {
      // A pipe that failed has nothing left to close.
    }
  }

  async #open(): Promise<ReadableStreamDefaultReader<Uint8Array>> {
    if (this.#path === "-") return Deno.stdin.readable.getReader();
    this.#opening = true;
    const file = await Deno.open(this.#path).finally(() => this.#opening = false);
    return file.readable.getReader();
  }
}
