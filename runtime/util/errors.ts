/** With `outputOccupied`, a sink has refused an output that is not the run's own. */
export type ErrorCode = "outputOccupied";

export interface EddyErrorOptions extends ErrorOptions {
  /** Set on a failure that some caller reacts to, where its class does not tell. */
  readonly code?: ErrorCode;
  /** The file, folder, topic, table or server at fault. */
  readonly place?: string;
  /** What to do, in sentences. They name settings through `setting`. */
  readonly remedy?: string;
}

/** A failure as plain data, which can be logged or sent to another thread or node. */
export interface ErrorData {
  /** The class: `UsageError`, `RunError`, or another for a failure that Eddy did not expect. */
  readonly name: string;
  readonly code?: ErrorCode;
  readonly place?: string;
  readonly reason: string;
  readonly remedy?: string;
}

/**
 * A failure that Eddy expects. Code tells one from another by class or code, never by its words.
 */
export abstract class EddyError extends Error implements ErrorData {
  /** The status that the command exits with. */
  abstract readonly exitStatus: number;
  readonly code?: ErrorCode;
  readonly place?: string;
  readonly remedy?: string;

  /** @param reason What went wrong and where, in sentences. */
  constructor(readonly reason: string, options: EddyErrorOptions = {}) {
    super(options.remedy ? `${reason} ${options.remedy}` : reason, options);
    this.code = options.code;
    this.place = options.place;
    this.remedy = options.remedy;
  }
}

/** A wrong call: a setting, a path or a job definition that cannot work. */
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

/** Anything that was thrown, as plain data. `new RunError(data.reason, data)` is the way back. */
export function errorDataOf(thrown: unknown): ErrorData {
  if (!(thrown instanceof EddyError)) return { name: "Error", reason: messageOf(thrown) };
  const { name, code, place, reason, remedy } = thrown;
  return { name, code, place, reason, remedy };
}
