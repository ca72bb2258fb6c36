/**
 * Tells wrong security settings from an outage. A broker mostly just hangs up on the former, as one
 * that is restarting does, so only positive evidence counts.
 */
import { messageOf, RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Credentials } from "./credentials.ts";
import { PASSWORD_VARIABLES } from "./security.ts";

const UNSUPPORTED_SASL_MECHANISM = 33;
const ILLEGAL_SASL_STATE = 34;
/** kafkajs reports a connection that breaks during a login as a failed login. */
const BROKEN_CONNECTION = /Connection error|Closed connection|Not connected|Connection closed/;

const OUT_OF_REACH = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH|ETIMEDOUT|timeout|no answer/;
/** A broker that is shutting down sends alerts too, but none of these. */
const REFUSING_ALERT = /alert.*(certificate|unknown.?ca|handshake.?failure|protocol.?version)/i;

/** What a broker says to a client that shows no credentials. */
export interface SaslOffer {
  /** Empty on a listener without SASL. */
  readonly mechanisms: readonly string[];
}

/** What is known of a connection that failed before its first answer. */
export interface FailedHandshake {
  readonly broker: string;
  readonly credentials: Credentials;
  readonly error: unknown;
  /** Whether the broker answered plain text with a TLS alert. */
  readonly metTlsAlert: boolean;
  /** Connects anew and sends no secret. Gives nothing if no broker answers. */
  probe(tls: Credentials["tls"]): Promise<SaslOffer | undefined>;
}

/** The error that stops the run, or nothing if waiting may help. */
export async function explainHandshake(failed: FailedHandshake): Promise<RunError | undefined> {
  const { broker, credentials: { tls, sasl }, error, probe } = failed;
  const { code, name } = error as { code?: number | string; name?: string };
  const reason = messageOf(error).replace(/^Connection error: /, "");
  const ca = setting("kafkaCa"), cert = setting("kafkaCert");
  const login = setting("kafkaSasl"), user = setting("kafkaUser");
  const refusal = (finding: string, remedy: string): RunError =>
    new RunError(`The Kafka broker at ${broker} ${finding}.`, {
      place: broker,
      remedy: remedy.trim(),
    });
  if (OUT_OF_REACH.test(`${code} ${reason}`)) return;
  if (failed.metTlsAlert) {
    return refusal(
      "takes only TLS",
      `Add ${setting("kafkaTls")}, or ${ca} FILE for an authority of your own.`,
    );
  }
  if (name === "KafkaJSSASLAuthenticationError" && !BROKEN_CONNECTION.test(reason)) {
    return refusal(
      `refuses user ${sasl?.username} with ${login} ${sasl?.mechanism}: the name or the ` +
        "password is wrong",
      `Check ${user}, and ${PASSWORD_VARIABLES}.`,
    );
  }
  if (code === ILLEGAL_SASL_STATE) {
    return refusal("takes no SASL on this port", `Leave out ${login}, or name its SASL port.`);
  }
  if (code === UNSUPPORTED_SASL_MECHANISM) {
    return refusal(`does not take ${login} ${sasl?.mechanism}`, describeOffer(await probe(tls)));
  }
  if (tls && REFUSING_ALERT.test(`${code} ${reason}`)) {
    return refusal(
      `refuses the TLS handshake (${reason})`,
      tls.cert
        ? `Check that it trusts the authority of ${cert}.`
        : `If it wants a client certificate, add ${cert} FILE and ${setting("kafkaKey")} FILE.`,
    );
  }
  if (tls && /cert|issuer|signature/i.test(`${code} ${reason}`)) {
    return refusal(
      `has a certificate that cannot be trusted (${reason})`,
      `Name its authority with ${ca} FILE, and call the broker by a name that the certificate ` +
        "lists.",
    );
  }
  const offer = await probe(tls);
  if (!sasl && offer?.mechanisms.length) {
    return refusal(
      "wants a login",
      `Add ${login} MECHANISM and ${user} NAME, with the password in ${PASSWORD_VARIABLES}.` +
        describeOffer(offer),
    );
  }
  if (tls && !offer && await probe(undefined)) {
    return refusal(
      "takes no TLS on this port",
      `Leave out ${setting("kafkaTls")}, ${ca} and ${cert}, or name its TLS port.`,
    );
  }
}

function describeOffer(offer: SaslOffer | undefined): string {
  return offer ? ` It offers ${offer.mechanisms.join(", ").toLowerCase()}.` : "";
}
