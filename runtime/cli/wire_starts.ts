import type { PlaceFor, StartOptions } from "../connectors/connector.ts";
import type { RunSpec } from "../execution/spec.ts";
import { formatTime } from "../formats/values/time_output.ts";
import type { Plan } from "../model/plan.ts";
import type { SourceStart, StartPoint } from "../model/source.ts";
import { parseDuration } from "../util/duration.ts";
import { UsageError } from "../util/errors.ts";
import { EVERY_SOURCE } from "./flags.ts";
import { parseInstant } from "./instant.ts";
import type { RunSettings } from "./settings.ts";

const EARLIEST = "earliest";

/** Reads a value of `--from`. Gives nothing for the earliest, and throws at what is no place. */
export function parseStartPoint(
  text: string,
  timezone: string,
  nowMs: number,
): StartPoint | undefined {
  const word = text.toLowerCase(), group = /^group:(.+)$/is.exec(text)?.[1];
  if (word === EARLIEST) return undefined;
  if (word === "latest") return { kind: "latest", text: word };
  if (group !== undefined) return { kind: "group", group, text: `group:${group}` };
  if (text.startsWith("-")) {
    return { kind: "time", timeMs: nowMs - parseDuration(text.slice(1)), text };
  }
  const timeMs = parseInstant(text, timezone);
  return { kind: "time", timeMs, text: formatTime(timeMs) };
}

/**
 * Checks `--from`, and gives what a run needs to start there.
 * @param places By the number of the source. A generated run has none.
 */
export function wireStarts(
  { sources }: Plan,
  settings: RunSettings,
  places: readonly PlaceFor<"source">[],
  optionsOf: (source: number) => StartOptions,
  { notify, clock }: Pick<RunSpec, "notify" | "clock">,
): Pick<RunSpec, "findStarts" | "checkStarts"> {
  const nowMs = clock.now();
  const given = sources.flatMap(({ name }, index) => {
    const isNamed = Object.hasOwn(settings.from, name);
    const text: string | undefined = settings.from[isNamed ? name : EVERY_SOURCE];
    if (text === undefined) return [];
    const flag = `--from ${isNamed ? `${name}=` : ""}${text}`;
    const point = startPointOf(flag, text, settings.reading.timezone, nowMs);
    const find = point && places.at(index)?.startAt?.(point);
    if (point && !find) {
      throw new UsageError(`${flag}: source ${name} is no topic, and is always read whole.`, {
        remedy: "To publish only the results from some time on, give --results-from TIME." +
          (isNamed || !places.some(({ startAt }) => startAt)
            ? ""
            : ` To start only a topic there, give --from SOURCE=${text}.`),
      });
    }
    return { name, flag, from: point?.text ?? EARLIEST, find: () => find?.(optionsOf(index)) };
  });
  return {
    async findStarts(stored) {
      const starts = new Map<string, SourceStart>(Object.entries(stored));
      for (const { name, from, find } of given) {
        const start = starts.get(name)?.from === from ? starts.get(name) : await find();
        if (start) starts.set(name, start);
        else starts.delete(name);
      }
      return Object.fromEntries(starts);
    },
    checkStarts(stored) {
      const began = (name: string) => Object.hasOwn(stored, name) ? stored[name].from : EARLIEST;
      const other = given.find(({ name, from }) => from !== began(name));
      if (!other) return;
      notify(
        `${other.flag} has no effect: it is for a new run, and this one began ${other.name} at ` +
          `${began(other.name)}. To begin a new run, give another --name.`,
      );
    },
  };
}

function startPointOf(flag: string, ...given: Parameters<typeof parseStartPoint>) {
  try {
    return parseStartPoint(...given);
  } catch (cause) {
    throw new UsageError(`${flag}: that is no place to start.`, {
      remedy: "Give earliest, latest, a time such as 2025-08-31T08:00:00Z, so long ago such as " +
        "-2h, or group:NAME.",
      cause,
    });
  }
}
