/**
 * The one place where a setting that a message names becomes a flag. Importing it is enough.
 *
 * @module
 */
import { spellSettingsWith } from "../util/setting.ts";

/** The settings whose flag is not their own name with hyphens. */
const FLAGS: Readonly<Record<string, string>> = { params: "--set", columns: "--field" };

export function flagOf(setting: string): string {
  return FLAGS[setting] ?? `--${setting.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

spellSettingsWith(flagOf);
