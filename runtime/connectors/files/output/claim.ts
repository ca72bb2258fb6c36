import { join } from "node:path";
import type { SinkOptions } from "../../../model/sink.ts";
import type { OutputName } from "../../marker_refusals.ts";
import type { MarkerRules } from "../../marker_rules.ts";
import { makeFolder, namesIn, orMissing, sizeOf, unlessMissing } from "../../../util/disk.ts";
import { inUseError, supersededError } from "./refusals.ts";
import { listWorkFolders, WorkFolder } from "./work_folder.ts";
import { isHeld, listLocks, writerSuffix } from "./writer_lock.ts";

/** A file or folder that one run owns. */
export interface Output extends OutputName {
  /** The hidden folder with the lock, the marker and unfinished files. */
  readonly controlFolder: string;
  /** Tells whether a reader would find anything there. */
  readonly holdsData: () => Promise<boolean>;
}

/**
 * The sole right to write an output. The system takes it back when the process dies, and a higher
 * generation of the same run takes it without waiting. A writer shows its lock and work folder
 * first and looks for rivals afterwards, so of any two at least one sees the other.
 */
export class Claim {
  private constructor(
    private readonly lockPath: string,
    private readonly lock: Deno.FsFile,
    readonly work: WorkFolder,
  ) {}

  /** Takes the right, or throws the reason why not. */
  static async take(output: Output, rules: MarkerRules, options: SinkOptions): Promise<Claim> {
    const { controlFolder } = output;
    const suffix = writerSuffix(options.runId, options.generation);
    const lockPath = join(controlFolder, `lock${suffix}`);
    // Asked first, so that a refusal leaves nothing behind among someone else's files.
    if (!await unlessMissing(Deno.stat(controlFolder))) {
      await rules.decideClaim(undefined, output);
    }
    if (rules.mayBeAhead) dropLostGenerations(output, rules);
    refuseRivals(output, rules, lockPath);

    await makeFolder(controlFolder);
    options.onStep("output found free");
    const lock = Deno.openSync(lockPath, { write: true, create: true });
    try {
      if (!lock.tryLockSync(true)) throw inUseError(output);
      const claim = new Claim(lockPath, lock, new WorkFolder(controlFolder, suffix));
      claim.#takeOver(output, rules, options);
      return claim;
    } catch (error) {
      lock.close();
      throw error;
    }
  }

  /** False once it was taken over, or the hidden folder was removed. */
  stands(): boolean {
    const present = orMissing(() => Deno.statSync(this.lockPath));
    return present !== undefined && present.ino === this.lock.statSync().ino &&
      sizeOf(this.work.path) !== undefined;
  }

  /** Lets the next writer in. */
  release(): void {
    this.lock.close();
  }

  #takeOver(output: Output, rules: MarkerRules, options: SinkOptions): void {
    const { controlFolder } = output;
    Deno.mkdirSync(this.work.path, { recursive: true });
    options.onStep("lock taken");
    // Listed before the rivals are, so that it holds no folder of a writer who came since.
    const earlier = listWorkFolders(controlFolder);
    try {
      refuseRivals(output, rules, this.lockPath);
    } catch (refusal) {
      this.#withdraw(output, rules);
      throw refusal;
    }
    options.onStep("no rival found");
    this.work.inherit(earlier, options.onStep);
    for (const lock of listLocks(controlFolder)) {
      if (rules.rank(lock) === "earlier") orMissing(() => Deno.removeSync(lock.path));
    }
  }

  /** A superseded writer leaves no trace. Files in its folder are for the next to inherit. */
  #withdraw(output: Output, rules: MarkerRules): void {
    if (!isSuperseded(output, rules)) return;
    orMissing(() => Deno.removeSync(this.lockPath));
    if (namesIn(this.work.path).length === 0) orMissing(() => Deno.removeSync(this.work.path));
  }
}

/** Whether a higher generation of this run has opened the output. */
export function isSuperseded(output: Output, rules: MarkerRules): boolean {
  return listLocks(output.controlFolder).some((lock) => rules.rank(lock) === "later");
}

/** A state that has lost commits may have lost generations too, whose locks would keep it out. */
function dropLostGenerations(output: Output, rules: MarkerRules): void {
  for (const lock of listLocks(output.controlFolder)) {
    if (rules.rank(lock) === "later" && !isHeld(lock)) orMissing(() => Deno.removeSync(lock.path));
  }
}

function refuseRivals(output: Output, rules: MarkerRules, ownLockPath: string): void {
  for (const lock of listLocks(output.controlFolder)) {
    const rank = rules.rank(lock);
    if (rank === "later") throw supersededError(output);
    if (rank === "rival" && lock.path !== ownLockPath && isHeld(lock)) throw inUseError(output);
  }
}
