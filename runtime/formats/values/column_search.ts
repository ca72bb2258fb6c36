import type { Row } from "../../model/schema.ts";
import { BadRecord, type ColumnWatcher, SKIPPED } from "../../model/source.ts";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { RowLayout } from "./field_reader.ts";
import { listNames, quote } from "./names.ts";
import { addPaths, rankPaths } from "./nearest_path.ts";
import { parsePath } from "./path.ts";

const INSPECTED_RECORDS_MAX = 1000;
const SAMPLED_RECORDS_MAX = 100;
const KAFKA_COLUMN = /^@(?:key|timestamp|topic|partition|offset|headers)\b/;
const KAFKA_COLUMNS = "@key, @timestamp, @topic, @partition, @offset and @headers.NAME";

/** How far records have gone along one path. */
interface Misses {
  count: number;
  /** The most steps after which a record had other things, and after which it had nothing. */
  otherDepth: number;
  emptyDepth: number;
  readonly paths: Set<string>;
}

export interface SearchOptions {
  /** The records that decoders look into. In later ones, only `noteRows` may find a column. */
  readonly inspectedMax?: number;
  readonly onFirstMiss?: () => void;
}

/** Finds out whether any record has the columns that a user has given for fields. */
export class ColumnSearch implements ColumnWatcher {
  isEager: boolean;
  readonly #sought: Map<string, Misses>;
  readonly #inspectedMax: number;
  #onFirstMiss: (() => void) | undefined;

  constructor(
    private readonly layout: Pick<RowLayout, "source" | "fields" | "columns" | "only">,
    fields: readonly string[],
    { inspectedMax = INSPECTED_RECORDS_MAX, onFirstMiss }: SearchOptions,
  ) {
    this.#inspectedMax = inspectedMax;
    this.#onFirstMiss = onFirstMiss;
    this.#sought = new Map(
      fields.map((it) => [it, { count: 0, otherDepth: -1, emptyDepth: -1, paths: new Set() }]),
    );
    this.isEager = fields.length > 0;
  }

  get hasFoundAll(): boolean {
    return this.#sought.size === 0;
  }

  /** Whether a column is still sought that no header or schema can have vouched for. */
  get isInDoubt(): boolean {
    return this.#sought.entries().some(([field, { count }]) =>
      count > 0 || parsePath(this.layout.columns[field]).steps.length > 1
    );
  }

  seeks(field: string): boolean {
    return this.#sought.has(field);
  }

  found(field: string): void {
    if (this.#sought.delete(field) && this.hasFoundAll) this.isEager = false;
  }

  missed(...[field, { depth, isEmpty }, records]: Parameters<ColumnWatcher["missed"]>): void {
    const misses = this.#sought.get(field);
    if (misses === undefined) return;
    const isDeeper = !isEmpty && depth > misses.otherDepth;
    if (isEmpty) misses.emptyDepth = Math.max(misses.emptyDepth, depth);
    if (isDeeper) misses.otherDepth = depth;
    if (++misses.count <= SAMPLED_RECORDS_MAX || isDeeper) {
      for (const record of records) addPaths(record, misses.paths);
    }
    if (misses.count === this.#inspectedMax) this.isEager = false;
    if (isEmpty) return;
    this.#onFirstMiss?.();
    this.#onFirstMiss = undefined;
  }

  /** Finds the fields that have a value, in rows that no decoder has told of. */
  noteRows(records: readonly (Row | BadRecord)[]): void {
    for (const field of this.#sought.keys()) {
      if (field === this.layout.only?.field && records.includes(SKIPPED)) this.found(field);
      const absent = this.layout.fields[field].fallback ?? null;
      if (records.some((it) => !(it instanceof BadRecord) && it[field] !== absent)) {
        this.found(field);
      }
    }
  }

  /** Ends the search. */
  close(): void {
    this.#sought.clear();
    this.isEager = false;
  }

  /** The error for the columns that no record has had, if there are any. */
  error(): RunError | undefined {
    const missing = this.#describeMissing(() => "no record has");
    return missing && new RunError(missing.reason, {
      place: this.layout.source,
      remedy: `${missing.remedy} If these records rightly lack it, leave that setting out.`,
    });
  }

  /** The same while more records may come. */
  warning(): string | undefined {
    const missing = this.#describeMissing((count) =>
      count === 1 ? "the first record lacks" : `the first ${count} records lack`
    );
    return missing &&
      `${missing.reason} ${missing.remedy} The run goes on, since later records may have it.`;
  }

  #describeMissing(lack: (count: number) => string) {
    const { source, columns, fields } = this.layout;
    const taken = new Set(Object.keys(fields).map((name) => columns[name] ?? name));
    // Where `a` is null in every record that has it, nothing speaks against `a.b`.
    const missing = [...this.#sought]
      .filter(([, { otherDepth, emptyDepth }]) => otherDepth >= Math.max(emptyDepth, 0))
      .map(([field, { count, paths }]) => {
        const column = columns[field], untaken = paths.difference(taken);
        const isOfKafka = KAFKA_COLUMN.test(column) &&
          !paths.values().some((path) => /^@(?:offset|key|headers)\b/.test(path));
        const near = isOfKafka ? [] : rankPaths(column, untaken.size > 0 ? untaken : paths);
        const isMistyped = column[0] === "@" && !KAFKA_COLUMN.test(column) && !near[0]?.isLike;
        const ranked = isMistyped ? [] : near;
        const reason = `${lack(count)} ${quote(column)}, which is given for ${field}.` +
          (isOfKafka ? " A file has Kafka's own fields only if it is a dump of kcat -J." : "") +
          (isMistyped ? ` Kafka's own fields are ${KAFKA_COLUMNS}.` : "") +
          (ranked.length > 0 ? ` The nearest path is ${quote(ranked[0].path)}.` : "");
        return { field, reason, ranked };
      });
    if (missing.length === 0) return undefined;
    const [{ field, ranked }] = missing, others = ranked.slice(1, 5).map(({ path }) => path);
    return {
      reason: `${source}: ${missing.map(({ reason }) => reason).join(" Also, ")}`,
      remedy: `Correct ${setting("columns")} ${source}.${field}` +
        (others.length > 0 ? `; other paths are ${listNames(others)}.` : "."),
    };
  }
}
