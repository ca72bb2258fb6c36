import { createPrivateKey, X509Certificate } from "node:crypto";
import { type Authenticator, type ConnectionOptions, credsAuthenticator } from "nats";
import { readAuthorities, readCertificate, readChecked, readPrivateKey } from "../../util/pem.ts";
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";

/** What a URL does not say about logging in. An authority or a certificate turns TLS on. */
export interface NatsSecurity {
  /** A PEM authority. Default: those that the machine trusts. */
  readonly caFile?: string;
  /** A PEM client certificate, with `keyFile`. */
  readonly certFile?: string;
  readonly keyFile?: string;
  /** A user's JWT and seed, as `nsc` writes them. */
  readonly credsFile?: string;
  /** For the user in the URL, unless the URL has one. */
  readonly password?: string;
  readonly token?: string;
}

/** One server, and how to log in. */
export interface NatsAddress {
  /** The URL without its credentials, for messages. */
  readonly place: string;
  readonly login: ConnectionOptions;
}

interface ServerUrl {
  readonly secure: boolean;
  readonly hostname: string;
  readonly port: string;
  readonly user: string;
  readonly password: string;
}

/**
 * Reads URLs with commas between them. A user or `tls://` in one holds for all, so that no
 * password travels in the clear by a slip.
 */
export function parseNatsUrls(text: string, security: NatsSecurity): NatsAddress[] {
  const urls = text.split(",").map(parseUrl);
  const { caFile, certFile, keyFile, credsFile, token } = security;
  const secure = urls.some((url) => url.secure) || (caFile ?? certFile ?? keyFile) !== undefined;
  const tls = secure ? readCertificates(security) : undefined;
  const authenticator = credsFile === undefined ? undefined : readCreds(credsFile);
  const named = urls.find((url) => url.user !== "");
  if (security.password && !named) {
    throw new UsageError("EDDY_NATS_PASSWORD needs a user.", {
      remedy: `Write ${setting("nats")} nats://USER@HOST.`,
    });
  }
  return urls.map((url) => {
    const { user, password } = url.user === "" ? named ?? url : url;
    const pass = password || security.password;
    const servers = `${url.hostname}:${url.port}`;
    // As for every NATS client, a lone word before the @ is a token.
    const identity = pass ? { user, pass, token } : { token: token || user || undefined };
    return {
      place: `${secure ? "tls" : "nats"}://${servers}`,
      login: { servers, tls, authenticator, ...identity },
    };
  });
}

/** A bad URL is not echoed, since it may hold a password. */
function parseUrl(text: string): ServerUrl {
  const url = URL.parse(text.includes("://") ? text : `nats://${text.trim()}`);
  const wellFormed = url && /^(nats|tls):$/.test(url.protocol) && url.hostname !== "" &&
    /^\/?$/.test(url.pathname) && url.search === "" && url.hash === "";
  try {
    if (!wellFormed) throw new URIError();
    return {
      secure: url.protocol === "tls:",
      hostname: url.hostname,
      port: url.port || "4222",
      user: decodeURIComponent(url.username),
      password: decodeURIComponent(url.password),
    };
  } catch {
    throw new UsageError(
      `${setting("nats")} is not a list of URLs of the form ` +
        "nats://[USER[:PASSWORD]@]HOST[:PORT], or tls://….",
      { remedy: "In a password, write , / ? # % as %2C %2F %3F %23 %25." },
    );
  }
}

function readCertificates({ caFile, certFile, keyFile }: NatsSecurity) {
  const ca = readAuthorities(setting("natsCa"), caFile).join("\n");
  if (certFile === undefined && keyFile === undefined) return { ca };
  if (certFile === undefined || keyFile === undefined) {
    throw new UsageError(`${setting("natsCert")} and ${setting("natsKey")} go together.`, {
      remedy: "Give both.",
    });
  }
  const cert = readCertificate(setting("natsCert"), certFile);
  const key = readPrivateKey(setting("natsKey"), keyFile);
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    throw new UsageError(
      `${setting("natsKey")} ${keyFile} is not the key of ${setting("natsCert")} ${certFile}.`,
    );
  }
  return { ca, cert, key };
}

function readCreds(file: string): Authenticator {
  const authenticatorOf = (text: string) => credsAuthenticator(new TextEncoder().encode(text));
  const sign = (text: string) => authenticatorOf(text)("nonce");
  return authenticatorOf(readChecked(setting("natsCreds"), file, "NATS user JWT and seed", sign));
}
