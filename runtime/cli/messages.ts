import { EddyError, type ErrorData, errorDataOf } from "../util/errors.ts";
import "./flag_names.ts";

/** Messages quote users' data, which must not steer the terminal. */
// deno-lint-ignore no-control-regex
const CONTROL = /[\x00-\x08\x0b-\x1f\x7f-\x9f]/g;

let logsJson = false;

export function setLogFormat(format: "text" | "json"): void {
  logsJson = format === "json";
}

/** Writes to standard error, where everything but rows goes. */
export function say(
  message: string,
  { job, error }: { job?: string; error?: ErrorData } = {},
): void {
  const level = error ? "error" : "info";
  const line = logsJson
    ? JSON.stringify({ time: new Date().toISOString(), level, job, message, error })
    : `${error ? "error: " : ""}${job === undefined ? "" : `${job}: `}${message}`;
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  console.error("%s", line.replace(CONTROL, escape));
}

/** Tells the user of a failure, and gives the status to exit with. */
export function sayFailure(thrown: unknown, job?: string): number {
  if (thrown instanceof SuppressedError) return sayFailure(thrown.suppressed, job);
  const message = thrown instanceof EddyError
    ? [thrown.message, ...jobFrames(thrown.cause)].join("\n")
    : `Eddy failed unexpectedly. ${thrown instanceof Error ? thrown.stack : thrown}`;
  say(message, { job, error: errorDataOf(thrown) });
  return thrown instanceof EddyError ? thrown.exitStatus : 1;
}

/** The lines of a stack that lie in a job's own code. */
function jobFrames(cause: unknown): string[] {
  const runtime = new URL("..", import.meta.url).href;
  const lines = cause instanceof Error ? cause.stack?.split("\n") ?? [] : [];
  return lines.filter((line) =>
    /^\s+at .*file:\/\//.test(line) && !line.includes(runtime) && !line.includes("/npm/")
  );
}
