import { createPrivateKey, X509Certificate } from "node:crypto";
import tls from "node:tls";
import { messageOf, UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { checkKafkaSecurity, type KafkaSecurity } from "./security.ts";

/** Security settings that are checked, with their files read. Empty for plain text. */
export interface Credentials {
  readonly tls?: { readonly ca: string[]; readonly cert?: string; readonly key?: string };
  readonly sasl?: Required<Pick<KafkaSecurity, "mechanism" | "username" | "password">>;
}

/** Throws a `UsageError` that names the flag at fault, and never shows what a file holds. */
export function loadCredentials(security: KafkaSecurity = {}): Credentials {
  checkKafkaSecurity(security);
  const { caFile, certFile, keyFile, mechanism, username = "", password = "" } = security;
  const sasl = mechanism && { mechanism, username, password };
  if (!security.tls && caFile === undefined && certFile === undefined) return { sasl };
  const ca = caFile === undefined
    ? [...new Set([...tls.getCACertificates("default"), ...tls.getCACertificates("system")])]
    : [readCertificate(setting("kafkaCa"), caFile)];
  if (certFile === undefined || keyFile === undefined) return { sasl, tls: { ca } };
  const cert = readCertificate(setting("kafkaCert"), certFile);
  const key = readPem(setting("kafkaKey"), keyFile, "unencrypted private key", createPrivateKey);
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    throw new UsageError(
      `${setting("kafkaKey")} ${keyFile} is not the key of ${setting("kafkaCert")} ${certFile}.`,
    );
  }
  return { sasl, tls: { ca, cert, key } };
}

function readCertificate(flag: string, file: string): string {
  return readPem(flag, file, "certificate", (text) => new X509Certificate(text));
}

function readPem(flag: string, file: string, kind: string, parse: (text: string) => void): string {
  let text: string;
  try {
    text = Deno.readTextFileSync(file);
  } catch (error) {
    throw new UsageError(`Cannot read ${flag} ${file}: ${messageOf(error)}.`, { place: file });
  }
  try {
    parse(text);
  } catch {
    throw new UsageError(`${flag} ${file} holds no ${kind} in PEM form.`, { place: file });
  }
  return text;
}
