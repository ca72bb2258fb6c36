// Reads the two outputs of a comparison, and keeps the rows in its range of time.
import type { PlaceFor, Results, ResultsQuery, Role } from "../../connectors/connector.ts";
import { UnnamedColumns } from "../../connectors/files/any_results.ts";
import { TOPIC_FORM } from "../../connectors/kafka/address.ts";
import { formsOf, locate } from "../../connectors/list.ts";
import { readSourceResults } from "../../connectors/source_results.ts";
import { listNames, looseName, quote } from "../../formats/values/names.ts";
import type { Row } from "../../model/schema.ts";
import { RunError, UsageError } from "../../util/errors.ts";
import { say } from "../messages.ts";
import type { CompareSettings } from "./settings.ts";
import { looksLikeTime, textOf, type TimeReader } from "./values.ts";

/** An output whose rows are keyed by the ids of their columns. */
export interface Output {
  readonly place: string;
  /** The name of each column, by its id. */
  readonly names: ReadonlyMap<string, string>;
  readonly rows: readonly Row[];
}

const WINDOW_START = "window_start";

/** Knows that `windowStart` and `WINDOW_START` are one column, and which the user has renamed. */
export function columnIds({ renames }: CompareSettings): (name: string) => string {
  const idOf = (name: string): string => looseName(name) || name, ids = new Map<string, string>();
  const renamed = new Map(Object.entries(renames).map(([from, to]) => [idOf(from), idOf(to)]));
  return (name) => ids.getOrInsertComputed(name, () => renamed.get(idOf(name)) ?? idOf(name));
}

/** Nothing if no connector takes the address. One that finds it malformed gives a cause. */
function placeAt<Played extends Role>(
  ...request: Parameters<typeof locate<Played>>
): PlaceFor<Played> | undefined {
  try {
    return locate(...request);
  } catch (thrown) {
    if (thrown instanceof UsageError && !thrown.cause) return undefined;
    throw thrown;
  }
}

/** Spark writes a window as one column with two fields. */
function withFlatWindow(row: Row): Row {
  const bounds = row.window as Row | null | undefined;
  if (bounds?.start === undefined || bounds.end === undefined) return row;
  const { window: _, ...rest } = row;
  return { window_start: bounds.start, window_end: bounds.end, ...rest };
}

export class OutputReader {
  /** The id of the column that the range goes by. Without a range it may stay unknown. */
  timeColumn: string | undefined;
  readonly #idOf: (name: string) => string;

  constructor(private readonly settings: CompareSettings, private readonly readTime: TimeReader) {
    this.#idOf = columnIds(settings);
    this.timeColumn = settings.time === undefined ? undefined : this.#idOf(settings.time);
  }

  /** One that does not name its columns is read second, and takes those of the other. */
  async readBoth(addresses: readonly string[]): Promise<[Output, Output]> {
    const [a, b] = addresses.map((address, side) => this.#opener(address, "AB"[side]));
    const { columns } = this.settings;
    const namesOf = ({ names }: Output): readonly string[] | undefined =>
      columns ?? (names.size > 0 ? [...names.values()] : undefined);
    const unlessUnnamed = (thrown: unknown): undefined => {
      if (columns || !(thrown instanceof UnnamedColumns)) throw thrown;
      return undefined;
    };
    try {
      const first = await a(columns).catch(unlessUnnamed);
      const second = await b(first ? namesOf(first) : columns);
      return [first ?? await a(namesOf(second)), second];
    } catch (cause) {
      if (!(cause instanceof UnnamedColumns)) throw cause;
      const remedy = "Name its columns in order with --columns a,b,c.";
      throw new UsageError(cause.reason, { place: cause.place, remedy, cause });
    }
  }

  #opener(address: string, side: string): (columns?: readonly string[]) => Promise<Output> {
    const { place, read } = this.#locate(address, side);
    return async (columns) => {
      const query = { columns, span: this.#span, keep: (row: Row) => this.#isInRange(row, place) };
      const results = await read(query), names = new Map<string, string>();
      const [sample] = results.rows, isSpark = sample && withFlatWindow(sample) !== sample;
      for (const name of results.columns) {
        const parts = isSpark && name === "window" ? [WINDOW_START, "window_end"] : [name];
        for (const part of parts) names.set(this.#idOf(part), part);
      }
      return { place, names, rows: results.rows.map((row) => this.#byId(row, place)) };
    };
  }

  #locate(
    address: string,
    side: string,
  ): { place: string; read(query: ResultsQuery): Promise<Results> } {
    const { connectors } = this.settings;
    const results = placeAt("results", address, side, connectors);
    if (results) return { place: results.description, read: (query) => results.readResults(query) };
    const topic = placeAt("source", address, side, connectors);
    if (topic?.isEndless) {
      const ignored = this.settings.ignored.map(this.#idOf), told = new Set<string>();
      // It may be opened twice, the first time to find that it does not name its columns.
      const notify = (message: string): void => {
        if (!told.has(message)) say(message);
        told.add(message);
      };
      const read = (query: ResultsQuery): Promise<Results> => {
        const columns = query.columns?.filter((name) => !ignored.includes(this.#idOf(name)));
        return readSourceResults(topic, { ...query, columns }, notify);
      };
      return { place: topic.description, read };
    }
    throw new UsageError(`${side} is no output. Give ${TOPIC_FORM}, or ${formsOf("results")}.`);
  }

  get #span(): ResultsQuery["span"] {
    const { fromMs, untilMs, renames } = this.settings;
    if (!this.#hasRange || Object.keys(renames).length > 0) return undefined;
    return { column: this.timeColumn ?? WINDOW_START, fromMs, untilMs };
  }

  get #hasRange(): boolean {
    return Number.isFinite(this.settings.fromMs) || Number.isFinite(this.settings.untilMs);
  }

  #byId(row: Row, place: string): Row {
    const entries = Object.entries(withFlatWindow(row)), byId: Row = Object.create(null);
    for (const [name, value] of entries) {
      const id = this.#idOf(name);
      if (id in byId && textOf(byId[id]) !== textOf(value)) {
        throw new RunError(`${place} has two columns that both stand for ${quote(name)}.`, {
          place,
        });
      }
      byId[id] = value;
    }
    return byId;
  }

  /** A row with no time is in every range. */
  #isInRange(given: Row, place: string): boolean {
    if (!this.#hasRange) return true;
    const row = this.#byId(given, place);
    const value = row[this.timeColumn ??= this.#findTimeColumn(given, place)] ?? "";
    if (value === "") return true;
    const timeMs = this.readTime(textOf(value)), { fromMs, untilMs } = this.settings;
    if (timeMs !== undefined) return timeMs >= fromMs && timeMs < untilMs;
    throw new RunError(`${place} has ${quote(textOf(value))} where a time should be.`, {
      place,
      remedy: "Name the column of the times with --time.",
    });
  }

  #findTimeColumn(given: Row, place: string): string {
    const row = withFlatWindow(given), names = Object.keys(row), start = this.#idOf(WINDOW_START);
    if (names.some((name) => this.#idOf(name) === start)) return start;
    const times = names.filter((name) => looksLikeTime(row[name]));
    if (times.length === 1) return this.#idOf(times[0]);
    throw new UsageError(`${place} has no column that is clearly the time of its rows.`, {
      place,
      remedy: `Name one with --time: ${listNames(times.length > 0 ? times : names)}.`,
    });
  }
}
