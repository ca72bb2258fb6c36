import { UsageError } from "../util/errors.ts";
import {
  type Connector,
  type ConnectorSettings,
  OPENERS,
  type PlaceFor,
  type Role,
} from "./connector.ts";
import { files } from "./files/connector.ts";
import { kafka } from "./kafka/connector.ts";
import { postgres } from "./postgres/connector.ts";
import { terminal } from "./terminal/connector.ts";

/** An address goes to the last one that takes it, since nearly any text may be a file's name. */
export const CONNECTORS: readonly Connector[] = [
  files,
  terminal,
  postgres,
  kafka,
];

/** The ways to write an address for a role, as `a, b or c`. */
export function formsOf(role: Role): string {
  const forms = CONNECTORS.flatMap((connector) => connector.forms[role] ?? []);
  return [forms.slice(0, -1).join(", "), forms.at(-1)].filter(Boolean).join(" or ");
}

/**
 * The place at an address. Nothing is opened or loaded yet.
 * @param givenAs Where the user gave the address, to begin an error with.
 */
export function locate<Played extends Role>(
  role: Played,
  address: string,
  givenAs: string,
  settings: ConnectorSettings = {},
): PlaceFor<Played> {
  for (const connector of CONNECTORS.toReversed().filter(({ forms }) => role in forms)) {
    try {
      const place = connector.locate(address, role, settings);
      if (place?.[OPENERS[role]]) return place as PlaceFor<Played>;
    } catch (cause) {
      if (!(cause instanceof UsageError)) throw cause;
      throw new UsageError(`${givenAs}: ${cause.reason}`, { remedy: cause.remedy, cause });
    }
  }
  // An address that nobody understands may have a secret anywhere after its scheme.
  const shown = /[@?=]|\/\//.test(address) ? `${/^[\w+.-]+:\/\//.exec(address) ?? ""}…` : address;
  throw new UsageError(`${givenAs}: give ${formsOf(role)}, not "${shown}".`);
}
