import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { ConnectionOptions } from "node:tls";
import { messageOf, UsageError } from "../../util/errors.ts";
import type { PostgresAddress } from "./address.ts";

/** A way to connect: with these TLS options, or in the clear. */
export type Transport = ConnectionOptions | false;

/** The ways to connect that `sslmode` allows, in the order in which libpq tries them. */
export function transportsOf({ host, settings }: PostgresAddress): Transport[] {
  const system = settings.sslrootcert === "system";
  const mode = settings.sslmode ?? (system ? "verify-full" : "prefer");
  if (mode === "disable" || host.startsWith("/")) return [false];
  if (system && mode !== "verify-full") {
    throw new UsageError("sslrootcert=system needs sslmode=verify-full.");
  }
  const ca = system ? undefined : readPem("sslrootcert", settings.sslrootcert ?? usualRootFile());
  const own = {
    cert: readPem("sslcert", settings.sslcert),
    key: readPem("sslkey", settings.sslkey),
  };
  const unverified = { ...own, rejectUnauthorized: false };
  const anyName = { ...own, ca, rejectUnauthorized: true, checkServerIdentity: () => undefined };
  switch (mode) {
    case "allow":
      return [false, unverified];
    case "prefer":
      return [unverified, false];
    case "require":
      return [ca === undefined ? unverified : anyName];
    case "verify-ca":
      if (ca !== undefined) return [anyName];
      throw new UsageError("sslmode=verify-ca needs the CA's certificate in sslrootcert=FILE.");
    case "verify-full":
      return [{ ...own, ca, rejectUnauthorized: true }];
    default:
      throw new UsageError(
        "sslmode must be disable, allow, prefer, require, verify-ca or verify-full.",
      );
  }
}

function usualRootFile(): string | undefined {
  const home = Deno.env.get("HOME");
  const path = home && join(home, ".postgresql", "root.crt");
  return path && existsSync(path) ? path : undefined;
}

function readPem(setting: string, path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch (error) {
    throw new UsageError(`Cannot read the file of ${setting}: ${messageOf(error)}.`);
  }
  if (text.includes("-----BEGIN ")) return text;
  throw new UsageError(`${path}, given as ${setting}, is not in PEM format.`, { place: path });
}
