import { formsOf } from "../connectors/list.ts";
import type { Flag, FlagValues } from "./flags.ts";

export const SOURCE_FLAGS: readonly Flag[] = [
  { usage: "--source <NAME=WHERE>", about: formsOf("source"), repeatable: true },
  { usage: "--kafka <BROKERS>", about: "sources not named read their own topics from here" },
];

/** Where a run reads. */
export interface SourceSettings {
  readonly sources: Readonly<Record<string, string>>;
  readonly kafka?: string;
}

export function readSourceSettings(flags: FlagValues): SourceSettings {
  return {
    sources: flags.pairs("source", "NAME=WHERE, as in clicks=clicks.csv"),
    kafka: flags.text("kafka"),
  };
}
