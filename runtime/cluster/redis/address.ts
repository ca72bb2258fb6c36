import { readAuthorities } from "../../util/pem.ts";
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";

/** What a URL does not say about logging in. */
export interface RedisSecurity {
  /** The PEM authority of a `rediss://` server. Default: those that the machine trusts. */
  readonly caFile?: string;
  /** Used unless the URL has one. */
  readonly password?: string;
}

/** Where a Redis server is, and how to log in. */
export interface RedisAddress {
  /** The URL without its credentials, for messages. */
  readonly place: string;
  readonly host: string;
  readonly port: number;
  readonly tls?: { readonly ca: string[] };
  readonly database: number;
  readonly username: string;
  readonly password: string;
}

/** Reads a `redis://` or `rediss://` URL. A bad one is not echoed, since it may hold a password. */
export function parseRedisUrl(text: string, security: RedisSecurity = {}): RedisAddress {
  const url = URL.parse(text);
  const wellFormed = url && /^rediss?:$/.test(url.protocol) && url.hostname !== "" &&
    /^\/?\d*$/.test(url.pathname) && url.search === "" && url.hash === "";
  const username = url && decode(url.username);
  const password = url && decode(url.password);
  if (!wellFormed || username === null || password === null) {
    throw new UsageError(
      `${setting("state")} is not a Redis URL of the form ` +
        "redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE].",
      { remedy: "In a password, write / ? # % as %2F %3F %23 %25." },
    );
  }
  const secure = url.protocol === "rediss:";
  if (!secure && security.caFile !== undefined) {
    throw new UsageError(`${setting("redisCa")} is for TLS.`, {
      remedy: `Begin ${setting("state")} with rediss:// instead of redis://.`,
    });
  }
  return {
    place: `${url.protocol}//${url.host}${url.pathname.replace(/\/$/, "")}`,
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || 6379),
    tls: secure ? { ca: readAuthorities(setting("redisCa"), security.caFile) } : undefined,
    database: Number(url.pathname.slice(1)),
    username,
    password: password || (security.password ?? ""),
  };
}

function decode(text: string): string | null {
  try {
    return decodeURIComponent(text);
  } catch {
    return null;
  }
}
