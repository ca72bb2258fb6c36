// The last lines of a terminal, which are redrawn in place and give way to all other output. The
// cursor rests in the first of them, so erasing never reaches what another has printed.
import { fstatSync } from "node:fs";
import stringWidth from "string-width";

const ERASE_LINE = "\r\x1b[K";
const ERASE_BELOW = "\x1b[J";
const USUAL_SIZE = { columns: 80, rows: 24 };
const CONSOLE_METHODS = ["log", "info", "debug", "warn", "error"] as const;

/** At most one is open. */
let open: StatusLines | undefined;

/** Whether a person watches. A program that reads the rows, such as a pager, may draw there too. */
export function hasTerminalToItself(): boolean {
  if (!Deno.stderr.isTerminal() || Deno.env.get("TERM") === "dumb") return false;
  return Deno.stdout.isTerminal() || !fstatSync(1).isFIFO();
}

export function terminalSize(): { columns: number; rows: number } {
  try {
    const size = Deno.consoleSize();
    return size.columns > 0 && size.rows > 0 ? size : USUAL_SIZE;
  } catch {
    return USUAL_SIZE;
  }
}

/** The text, cut short if it is wider than so many columns. */
export function fitted(text: string, columns: number): string {
  if (stringWidth(text) <= columns) return text;
  const characters = [...text].slice(0, columns);
  while (characters.length > 0 && stringWidth(characters.join("")) >= columns) characters.pop();
  return `${characters.join("")}…`;
}

/** Keeps the lines away while other output, which may take several turns, is written. */
export function holdStatusLines(): Promise<Disposable> | undefined {
  return open?.hold();
}

/** No failure or pause of the terminal reaches the run through these. */
export class StatusLines implements AsyncDisposable {
  #lines: readonly string[] = [];
  #isShown = false;
  #isHeld = false;
  #drawing: Promise<void> | undefined;
  readonly #plainConsole = { ...console };

  constructor() {
    open = this;
    // Eddy's messages come this way, and so does what a job's own code logs.
    for (const name of CONSOLE_METHODS) {
      console[name] = (...values: unknown[]): void => {
        this.#erase();
        this.#plainConsole[name](...values);
        queueMicrotask(() => this.#draw());
      };
    }
  }

  /** The lines must hold no control characters. */
  show(lines: readonly string[]): void {
    this.#lines = lines;
    this.#draw();
  }

  async hold(): Promise<Disposable> {
    this.#isHeld = true;
    await this.#drawing;
    this.#erase();
    return {
      [Symbol.dispose]: () => {
        this.#isHeld = false;
        this.#draw();
      },
    };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#lines = [];
    await this.hold();
    for (const name of CONSOLE_METHODS) console[name] = this.#plainConsole[name];
    open = undefined;
  }

  /** It does not wait: a terminal that is paused or slow just misses some frames. */
  #draw(): void {
    if (this.#isHeld || this.#drawing || this.#lines.length === 0) return;
    const { columns, rows } = terminalSize(), lines = this.#lines.slice(0, Math.max(1, rows - 1));
    const text = lines.map((line) => ERASE_LINE + fitted(line, columns - 1)).join("\n");
    const back = lines.length > 1 ? `${ERASE_BELOW}\x1b[${lines.length - 1}A\r` : "";
    this.#isShown = true;
    this.#drawing = writeAll(text + back).catch(() => {}).then(() => {
      this.#isShown = true;
      this.#drawing = undefined;
    });
  }

  #erase(): void {
    if (!this.#isShown) return;
    this.#isShown = this.#drawing !== undefined;
    try {
      Deno.stderr.writeSync(new TextEncoder().encode(ERASE_BELOW + ERASE_LINE));
    } catch {
      // The terminal is gone.
    }
  }
}

async function writeAll(text: string): Promise<void> {
  const bytes = new TextEncoder().encode(text);
  for (let done = 0; done < bytes.length;) done += await Deno.stderr.write(bytes.subarray(done));
}
