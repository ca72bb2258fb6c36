/** How to get into a managed Kafka. Imports no client, so that the command loads it cheaply. */
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";

/** The SASL mechanisms. */
export const SASL_MECHANISMS = ["plain", "scram-sha-256", "scram-sha-512"] as const;

/** Plain data, so that it can cross to a thread. */
export interface KafkaSecurity {
  /** Default: on if any of the three files is named. */
  readonly tls?: boolean;
  /** PEM authorities to trust. Default: the system's. */
  readonly caFile?: string;
  /** A PEM client certificate, with `keyFile`. */
  readonly certFile?: string;
  readonly keyFile?: string;
  /** Default: no SASL. */
  readonly mechanism?: typeof SASL_MECHANISMS[number];
  readonly username?: string;
  readonly password?: string;
}

/** Where a password comes from, in the words of a message. */
export const PASSWORD_VARIABLES = "EDDY_KAFKA_PASSWORD or EDDY_KAFKA_PASSWORD_FILE";

/** Throws a `UsageError` unless the settings fit together. */
export function checkKafkaSecurity(security: KafkaSecurity): void {
  const { certFile, keyFile, mechanism, username, password } = security;
  const choices = SASL_MECHANISMS.join(", ");
  if ((certFile === undefined) !== (keyFile === undefined)) {
    throw new UsageError(
      `A client certificate needs both ${setting("kafkaCert")} and ${setting("kafkaKey")}.`,
    );
  }
  if (mechanism === undefined) {
    if (username === undefined) return;
    throw new UsageError(
      `${setting("kafkaUser")} needs ${setting("kafkaSasl")}, with one of: ${choices}.`,
    );
  }
  if (!SASL_MECHANISMS.includes(mechanism)) {
    throw new UsageError(`${setting("kafkaSasl")} takes one of: ${choices}.`);
  }
  if (!username) {
    throw new UsageError(`${setting("kafkaSasl")} needs ${setting("kafkaUser")} NAME.`);
  }
  if (!password) {
    throw new UsageError(`${setting("kafkaSasl")} needs a password in ${PASSWORD_VARIABLES}.`);
  }
}
