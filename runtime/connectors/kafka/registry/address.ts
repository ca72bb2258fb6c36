/** Where a schema registry is, and how to get in. Imports no client. */
import type { Format } from "../../../formats/format.ts";
import { FORMATS } from "../../../formats/list.ts";
import { UsageError } from "../../../util/errors.ts";
import { setting } from "../../../util/setting.ts";
import type { ConnectorSetting, ConnectorSettings, Role } from "../../connector.ts";

export const REGISTRY_SETTINGS: Readonly<Record<string, ConnectorSetting>> = {
  registry: { placeholder: "URL", about: "a Confluent-compatible schema registry" },
  registryUser: { placeholder: "NAME", about: "the password is in EDDY_REGISTRY_PASSWORD" },
  registryPassword: { isSecret: true, about: "for basic authentication" },
  registryToken: { isSecret: true, about: "a bearer token" },
  registryCa: { placeholder: "FILE", about: "trust this authority instead of the system's" },
};

/** Where a login comes from, in the words of a message. */
export const LOGIN_VARIABLES =
  "EDDY_REGISTRY_USER and EDDY_REGISTRY_PASSWORD, or EDDY_REGISTRY_TOKEN";

export interface RegistryAddress {
  /** It holds no secret, and ends with no slash. */
  readonly url: string;
  /** The value of the `Authorization` header. */
  readonly authorization?: string;
  readonly caFile?: string;
}

/** Nothing if no registry is named. Throws a `UsageError` that repeats no secret. */
export function registryAddressOf(settings: ConnectorSettings): RegistryAddress | undefined {
  const { registry, registryUser, registryPassword, registryToken, registryCa } =
    settings as Readonly<Record<string, string | undefined>>;
  if (registry === undefined) return undefined;
  const url = URL.parse(registry);
  if (registry.includes("@")) {
    throw new UsageError(`${setting("registry")} takes no login.`, {
      remedy: `Set ${LOGIN_VARIABLES}.`,
    });
  }
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) {
    throw new UsageError(
      `${setting("registry")} takes one URL with no query, such as http://localhost:8081.`,
    );
  }
  return {
    url: url.href.replace(/\/+$/, ""),
    authorization: authorizationOf(registryUser, registryPassword, registryToken),
    caFile: registryCa,
  };
}

/** A sink's format, whose schema goes to a registry. */
export interface RegisteredFormat {
  readonly format: Format;
  readonly registry: RegistryAddress;
}

/** Takes `?format=NAME` from the end of a topic's address. JSON needs no registry. */
export function splitFormat(
  address: string,
  role: Role,
  settings: ConnectorSettings,
): [address: string, format?: RegisteredFormat] {
  const [, bare, name] = /^(.*)\?format=(\w*)$/.exec(address) ?? [];
  if (name === undefined) return [address];
  if (role !== "sink") {
    throw new UsageError("Only the address of a sink takes ?format=.", {
      remedy: role === "source" ? `Use ${setting("format")}.` : undefined,
    });
  }
  if (name === "json") return [bare];
  const writable = FORMATS.filter(({ loadMessageWriter }) => loadMessageWriter);
  const format = writable.find((it) => it.name === name), registry = registryAddressOf(settings);
  if (!format) {
    throw new UsageError(
      `A topic is written as json or ${writable.map((it) => it.name).join(" or ")}.`,
    );
  }
  if (!registry) {
    throw new UsageError(`${format.title} in a topic needs a schema registry.`, {
      remedy: `Add ${setting("registry")} URL.`,
    });
  }
  return [bare, { format, registry }];
}

function authorizationOf(user?: string, password?: string, token?: string): string | undefined {
  if (!user !== !password || (user && token)) {
    throw new UsageError("The schema registry's login is incomplete, or of both kinds.", {
      remedy: `Set ${LOGIN_VARIABLES}.`,
    });
  }
  if (user) return `Basic ${new TextEncoder().encode(`${user}:${password}`).toBase64()}`;
  if (token === undefined) return undefined;
  // The error of `fetch` for such a header would show it.
  if (/^[!-~]+$/.test(token)) return `Bearer ${token}`;
  throw new UsageError("EDDY_REGISTRY_TOKEN holds white space, or characters that no token has.");
}
