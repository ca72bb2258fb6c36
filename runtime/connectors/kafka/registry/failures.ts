/** What a registry's failures mean. */
import { quote } from "../../../formats/values/names.ts";
import { messageOf, RunError } from "../../../util/errors.ts";
import { Outage } from "../../../util/retry.ts";
import { setting } from "../../../util/setting.ts";
import { LOGIN_VARIABLES, type RegistryAddress } from "./address.ts";

export function describeRegistry({ url }: RegistryAddress): string {
  return `The schema registry at ${url}`;
}

/** For a request that got no whole answer. `fetch` tells a failed handshake only in words. */
export function failureOfFetch(address: RegistryAddress, thrown: unknown): Error {
  const cause = thrown instanceof Error && thrown.cause ? thrown.cause : thrown;
  const words = messageOf(cause).replace(/^error sending request[^)]*\)[^:]*: /, "");
  if (!/invalid peer certificate|corrupt message|invalid HTTP version/i.test(words)) {
    return new Outage(words, { cause });
  }
  return new RunError(`${describeRegistry(address)} cannot be spoken to: ${words}.`, {
    place: address.url,
    remedy: /certificate/.test(words)
      ? `Use the host name in its certificate, and name its authority with ${
        setting("registryCa")
      }.`
      : `Check the port in ${setting("registry")}, and whether it takes http or https.`,
  });
}

/** For a status that no request expects, or nothing. */
export function failureOfStatus(address: RegistryAddress, status: number): Error | undefined {
  if (status >= 500 || status === 408 || status === 429) return new Outage(`status ${status}`);
  if (status !== 401 && status !== 403) return undefined;
  const refusal = address.authorization === undefined
    ? "asks for a login"
    : status === 401
    ? "refused the login"
    : "denies this login access";
  return new RunError(`${describeRegistry(address)} ${refusal} (status ${status}).`, {
    place: address.url,
    remedy: address.authorization !== undefined && status === 403
      ? "Grant it the right to read schemas, and for a sink to write its subject."
      : `Set ${LOGIN_VARIABLES}. With _FILE after its name, a variable names a file.`,
  });
}

export function notARegistry(address: RegistryAddress, status: number): RunError {
  return new RunError(`${address.url} does not answer as a schema registry (status ${status}).`, {
    place: address.url,
    remedy: `Correct ${setting("registry")}. Apicurio's ends in /apis/ccompat/v7, or in v6.`,
  });
}

export function schemaRefused(
  address: RegistryAddress,
  subject: string,
  status: number,
  message: string,
): RunError {
  const isIncompatible = status === 409;
  return new RunError(
    `${describeRegistry(address)} refuses the results' schema for subject ${subject}` +
      `${isIncompatible ? ", as it is not compatible with the earlier ones" : ""}: ` +
      `${quote(message)}.`,
    {
      place: address.url,
      remedy: isIncompatible
        ? "Write to another topic, or relax the subject's compatibility level."
        : "Write to another topic, or make the subject writable.",
    },
  );
}
