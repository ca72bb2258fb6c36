/** A failure whose message is complete for the user: the place, the cause and what to do. */
export abstract class EddyError extends Error {
  /** The status that the command exits with. */
  abstract readonly exitStatus: number;
}

/** A wrong call: a flag, a path or a job definition that cannot work. */
export class UsageError extends EddyError {
  override readonly name = "UsageError";
  readonly exitStatus = 2;
}

/** Bad data, a refused state or a failed service. */
export class RunError extends EddyError {
  override readonly name = "RunError";
  readonly exitStatus = 1;
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}
