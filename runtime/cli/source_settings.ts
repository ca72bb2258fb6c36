import { formsOf } from "../connectors/list.ts";
import type { Flag, FlagValues } from "./flags.ts";

export const SOURCE_FLAGS: readonly Flag[] = [
  {
    usage: "--source <NAME=WHERE>",
    about: `${formsOf("source")}, also with several topics as a,b or a*`,
    repeatable: true,
  },
  { usage: "--kafka <BROKERS>", about: "sources not named read their own topics from here" },
  {
    usage: "--from <SOURCE=WHERE>",
    about:
      "where a new run starts in a topic: earliest (default), latest, a time, -2h or group:NAME",
    repeatable: true,
  },
];

/** Where a run reads. */
export interface SourceSettings {
  readonly sources: Readonly<Record<string, string>>;
  readonly kafka?: string;
  /** By source, and under `EVERY_SOURCE`. */
  readonly from: Readonly<Record<string, string>>;
}

export function readSourceSettings(flags: FlagValues): SourceSettings {
  return {
    sources: flags.pairs("source", "NAME=WHERE, as in clicks=clicks.csv"),
    kafka: flags.text("kafka"),
    from: flags.perSource("from", (text) => text.trim()),
  };
}
