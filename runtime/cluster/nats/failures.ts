import { ErrorCode, NatsError } from "nats";
import { messageOf } from "../../util/errors.ts";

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

/** The way on from such causes, in a sentence. */
export function adviceFor(causes: string): string {
  if (/login|authentication/i.test(causes)) {
    return "Check the user in --nats, EDDY_NATS_PASSWORD, EDDY_NATS_TOKEN or --nats-creds.";
  }
  if (/certificate|issuer/i.test(causes)) {
    return "Check --nats-ca, --nats-cert and --nats-key, and that the server's certificate has " +
      "the host name in --nats.";
  }
  if (/permissions/i.test(causes)) return "Let the user publish and subscribe to that subject.";
  return "Start it, or correct --nats.";
}
