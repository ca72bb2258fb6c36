import { ErrorCode, NatsError } from "nats";
import { messageOf } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";

/**
 * What keeps a node from a server. With all but `absent`, the server is up and waiting is no use.
 */
export type FailureKind = "login" | "certificate" | "permissions" | "settings" | "absent";

/** A server that answers, but will not do. */
export class UnfitServer extends Error {
  constructor(readonly kind: FailureKind, message: string) {
    super(message);
  }
}

/** The one place that reads the words of the client and of TLS, where they have no code. */
export function kindOf(error: unknown): FailureKind {
  if (error instanceof UnfitServer) return error.kind;
  if (error instanceof NatsError && error.code === ErrorCode.AuthorizationViolation) return "login";
  const words = messageOf(error);
  if (/authentication/i.test(words)) return "login";
  if (/certificate|issuer/i.test(words)) return "certificate";
  return /permissions/i.test(words) ? "permissions" : "absent";
}

/** Why a server could not be used, in a clause. The client's own messages are mostly codes. */
export function causeOf(error: unknown): string {
  if (error instanceof NatsError) {
    switch (error.code) {
      case ErrorCode.Timeout:
        return "no answer in time";
      case ErrorCode.AuthorizationViolation:
        return "the login was refused";
    }
  }
  return messageOf(error).replace(/\.$/, "");
}

/** What to do about the failures of all servers. */
export function remedyFor(kinds: readonly FailureKind[]): string {
  if (kinds.includes("login")) {
    return `Check the user in ${setting("nats")}, EDDY_NATS_PASSWORD, EDDY_NATS_TOKEN or ` +
      `${setting("natsCreds")}.`;
  }
  if (kinds.includes("certificate")) {
    return `Check ${setting("natsCa")}, ${setting("natsCert")} and ${setting("natsKey")}, and ` +
      `that the server's certificate has the host name in ${setting("nats")}.`;
  }
  if (kinds.includes("permissions")) return "Let the user publish and subscribe to that subject.";
  return `Start it, or correct ${setting("nats")}.`;
}
