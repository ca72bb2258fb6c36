// The one place that reads the errors of Redis and its client. A reply starts with a code; the
// client's own errors have only their words.
import { messageOf, RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";

/** Tells an answer of the server from a failure to get one. */
export function isReply(error: unknown): error is Error {
  return error instanceof Error && error.name === "ReplyError";
}

/** Whether the server has said no, and would again. */
export function isRefusal(error: unknown): boolean {
  return isReply(error) && !/^(LOADING|BUSY|MASTERDOWN|TRYAGAIN|READONLY) /.test(error.message);
}

export function isTimeout(error: unknown): boolean {
  return messageOf(error) === "Command timed out";
}

/** Why a command failed, in a clause. */
export function causeOf(error: unknown): string {
  const first = error instanceof AggregateError ? error.errors[0] : error;
  // A server that does not know AUTH repeats its arguments, the password among them.
  return messageOf(first).replace(/, with args beginning with.*/s, "").replace(/\.$/, "");
}

export function refusedError(place: string, error: unknown): RunError {
  const cause = causeOf(error), state = setting("state");
  const remedy = /^(WRONGPASS|NOAUTH|NOPERM)|AUTH|password/.test(cause)
    ? `Check the user and password in ${state} or EDDY_REDIS_PASSWORD, and that user's rights.`
    : cause.startsWith("OOM")
    ? "Give Redis more memory and run again: the last checkpoint stands."
    : `Fix the server and run again, or choose another ${state}.`;
  return new RunError(`Redis at ${place} refused: ${cause}.`, { place, remedy });
}

export function unreachableError(place: string, error: unknown): RunError {
  const cause = causeOf(error);
  const remedy = /certificate|issuer/i.test(cause)
    ? `Give its authority with ${setting("redisCa")}, and use a host name that its certificate has.`
    : `Start it, or correct ${setting("state")}.`;
  return new RunError(`Cannot reach Redis at ${place}: ${cause}.`, { place, remedy });
}
