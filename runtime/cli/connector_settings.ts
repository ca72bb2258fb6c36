/** The flags and variables that connectors' own settings become. */
import type { ConnectorSetting, ConnectorSettings, Role } from "../connectors/connector.ts";
import { CONNECTORS } from "../connectors/list.ts";
import { flagOf } from "./flag_names.ts";
import { type Flag, type FlagValues, variable, variableOf } from "./flags.ts";
import { formatSize, parseSize } from "./sizes.ts";

function settingsFor(roles: readonly Role[]): [string, ConnectorSetting][] {
  return CONNECTORS.filter(({ forms }) => roles.some((role) => role in forms))
    .flatMap(({ settings = {} }) => Object.entries(settings))
    .filter(([, { role }]) => role === undefined || roles.includes(role));
}

/** The flags of a command that uses places in these roles. */
export function connectorFlags(roles: readonly Role[]): Flag[] {
  return settingsFor(roles).filter(([, { isSecret }]) => !isSecret).map((
    [name, { placeholder, about }],
  ) => ({ usage: flagOf(name) + (placeholder ? ` <${placeholder}>` : ""), about }));
}

function sizeUpTo(bytesMax: number, text: string): number {
  const bytes = Math.ceil(parseSize(text));
  if (bytes > bytesMax) throw new Error(`it can be at most ${formatSize(bytesMax)}`);
  return bytes;
}

export function readConnectorSettings(
  flags: FlagValues,
  roles: readonly Role[],
): ConnectorSettings {
  const read = (flag: string, { isSecret, placeholder, choices, bytesMax }: ConnectorSetting) => {
    if (isSecret) return variable(variableOf(flag));
    if (choices) return flags.choice(flag, choices);
    if (bytesMax) return flags.parsed(flag, (text) => String(sizeUpTo(bytesMax, text)));
    return placeholder ? flags.text(flag) : flags.isOn(flag) || undefined;
  };
  const settings = Object.fromEntries(
    settingsFor(roles).map(([name, setting]) => [name, read(flagOf(name).slice(2), setting)]),
  );
  for (const connector of CONNECTORS) connector.checkSettings?.(settings);
  return settings;
}
