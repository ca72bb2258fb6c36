import { createPrivateKey, X509Certificate } from "node:crypto";
import tls from "node:tls";
import { messageOf, UsageError } from "./errors.ts";

/** The authorities to trust: those in the file alone, or else the runtime's and the system's. */
export function readAuthorities(flag: string, file: string | undefined): string[] {
  if (file !== undefined) return [readCertificate(flag, file)];
  return [...new Set([...tls.getCACertificates("default"), ...tls.getCACertificates("system")])];
}

export function readCertificate(flag: string, file: string): string {
  return readChecked(flag, file, "PEM certificate", (text) => new X509Certificate(text));
}

export function readPrivateKey(flag: string, file: string): string {
  return readChecked(flag, file, "unencrypted PEM private key", createPrivateKey);
}

/** The text of a flag's file, if `check` takes it. No message quotes the text. */
export function readChecked(
  flag: string,
  file: string,
  expected: string,
  check: (text: string) => unknown,
): string {
  let text: string;
  try {
    text = Deno.readTextFileSync(file);
  } catch (error) {
    throw new UsageError(`Cannot read ${flag} ${file}: ${messageOf(error)}`, { place: file });
  }
  try {
    check(text);
  } catch {
    throw new UsageError(`${flag} ${file} holds no ${expected}.`, { place: file });
  }
  return text;
}
