import pg from "pg";
import { messageOf, RunError } from "../../util/errors.ts";
import { Outage } from "../../util/retry.ts";

/**
 * The SQLSTATEs that waiting may cure: connection, rollback, resources, operator and system
 * errors; a lock that was not had; an idle transaction that was ended; a standby not yet promoted.
 */
const PASSING_STATE = /^(?:08|40|53|57|58|55P03|25P03|25006)/;

export const INSUFFICIENT_PRIVILEGE = "42501";

/** The server will not do what was asked, however often. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(message: string, readonly sqlState: string) {
    super(message);
  }
}

/** Sorts what a statement threw. */
export function statementFailure(thrown: unknown): Outage | Refusal {
  if (!(thrown instanceof pg.DatabaseError)) return new Outage(causeOf(thrown));
  const { message, detail, code = "" } = thrown;
  if (PASSING_STATE.test(code)) return new Outage(message);
  return new Refusal(detail ? `${message} (${detail.replace(/\.$/, "")})` : message, code);
}

/** Sorts what an attempt to connect threw. */
export function connectFailure(place: string, thrown: unknown): Outage | RunError {
  const cause = causeOf(thrown);
  const refuse = (why: string, remedy?: string) =>
    new RunError(`Cannot connect to ${place}: ${why}.`, { place, remedy });
  if (thrown instanceof pg.DatabaseError) {
    if (PASSING_STATE.test(thrown.code ?? "")) return new Outage(cause);
    const wrongPassword = thrown.code === "28P01";
    return refuse(cause, wrongPassword ? "Check the address, or PGPASSWORD." : undefined);
  }
  if (/password must be/.test(cause)) {
    return refuse("it asks for a password", "Give one in PGPASSWORD, or in the address.");
  }
  if (lacksTls(thrown)) return refuse("it has no TLS, which sslmode demands");
  if (/certificate|altnames|issuer/i.test(cause)) {
    return refuse(
      `its certificate is not accepted (${cause})`,
      "Give its CA with sslrootcert=FILE, and use a host name that the certificate has.",
    );
  }
  return new Outage(cause);
}

/** Whether the server said that it has no TLS. */
export function lacksTls(thrown: unknown): boolean {
  return /does not support SSL/.test(causeOf(thrown));
}

/** Whether a server that failed so might be reached with TLS instead of without, or the reverse. */
export function mayBeTransport(thrown: unknown): boolean {
  return thrown instanceof pg.DatabaseError
    ? thrown.code === "28000"
    : /SSL|TLS|certificate|handshake/i.test(causeOf(thrown));
}

/** A host with several addresses fails with an error for each, and no message of its own. */
function causeOf(thrown: unknown): string {
  return messageOf(thrown instanceof AggregateError ? thrown.errors[0] : thrown);
}
