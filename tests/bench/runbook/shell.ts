// Runs the commands of docs/migration.md as a user would paste them into one shell.
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));

export class RunbookShell {
  /** The blocks that have not been run yet. */
  readonly blocks: string[];

  constructor(private readonly folder: string, private readonly variables: Record<string, string>) {
    const page = Deno.readTextFileSync(join(ROOT, "docs/migration.md"));
    this.blocks = [...page.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
    const main = `--config "${ROOT}/deno.json" "${ROOT}/runtime/cli/main.ts"`;
    const eddy = `#!/bin/sh\nexec "${Deno.execPath()}" run -A ${main} "$@"\n`;
    Deno.writeTextFileSync(join(folder, "eddy"), eddy, { mode: 0o755 });
    Deno.writeTextFileSync(join(folder, "variables"), "");
  }

  /** Runs the next block to its end. The variables that it sets stay set. */
  async runNext(): Promise<void> {
    const { code } = await this.#spawn(
      `${this.#take()}\nexport -p | grep "^declare -x " > variables`,
    ).status;
    if (code !== 0) throw new Error(`The command exited with ${code}.`);
  }

  /** Starts the next block, which is one command that runs until it is stopped. */
  startNext(): Deno.ChildProcess {
    return this.#spawn(`exec ${this.#take()}`);
  }

  #take(): string {
    const block = this.blocks.shift()!;
    console.log(`\n$ ${block.trim()}`);
    return block;
  }

  #spawn(script: string): Deno.ChildProcess {
    const PATH = `${this.folder}:${Deno.env.get("PATH")}`;
    return new Deno.Command("bash", {
      args: ["-aec", `. ./variables\n${script}`],
      cwd: this.folder,
      env: { ...this.variables, PATH, EDDY_HTTP: "off" },
    }).spawn();
  }
}
