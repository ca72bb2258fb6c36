import { noteRead } from "../connectors/files/input/read_meter.ts";
import type { CommittedOffsets, Place, PlaceFor } from "../connectors/connector.ts";
import { topicAddress } from "../connectors/kafka/address.ts";
import { locate } from "../connectors/list.ts";
import { UsageError } from "../util/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { SourceOptions, SourceReader } from "../model/source.ts";
import { suggest } from "../util/suggest.ts";
import type { OffsetMirror, RunSpec, SourceContext } from "../execution/spec.ts";
import { openCheckedSource } from "./column_check.ts";
import { columnsOf } from "./columns.ts";
import { EVERY_SOURCE } from "./flags.ts";
import { formatOf, namedByFormatFlags } from "./format_settings.ts";
import { isGenerated, type RunSettings } from "./settings.ts";
import { wireStarts } from "./wire_starts.ts";

export interface WiredSources extends
  Pick<
    RunSpec,
    | "inputs"
    | "timezone"
    | "openSources"
    | "openOffsetMirror"
    | "toldAbsent"
    | "findStarts"
    | "checkStarts"
  > {
  /** Whether any source can be read again after a crash and never ends by itself. */
  readonly isEndless: boolean;
}

/** Where a source of a run that is not generated is read from. */
export function locateSource(
  name: string,
  { sources, kafka, connectors }: RunSettings,
): PlaceFor<"source"> {
  const isGiven = Object.hasOwn(sources, name);
  if (!isGiven && kafka === undefined) {
    throw new UsageError(
      `Source ${name} has no input, and real data is never mixed with generated.`,
      { remedy: `Add --source ${name}=FILE, or --kafka BROKERS to read its topic.` },
    );
  }
  const address = isGiven ? sources[name] : topicAddress(kafka!, name);
  return locate("source", address, `--source ${name}`, connectors);
}

export function readsStandardInput(settings: RunSettings): boolean {
  return Object.keys(settings.sources).some((name) =>
    locateSource(name, settings).isStandardStream
  );
}

function identityOf({ identity, description }: Place): string {
  return identity ?? description;
}

function checkStandardInput(places: readonly PlaceFor<"source">[], { nats }: RunSettings): void {
  const readers = places.filter(({ isStandardStream }) => isStandardStream).length;
  if (readers > 0 && nats) {
    throw new UsageError(
      "A cluster cannot read standard input, as no other node could take it over.",
    );
  }
  if (readers > 1) {
    throw new UsageError("Only one source can read standard input.", {
      remedy: "Give the others a file.",
    });
  }
}

function checkSourceNames({ sources, tables }: Plan, settings: RunSettings): void {
  const check = (flag: string, name: string, inputs: readonly { name: string }[]): void => {
    const names = inputs.map((input) => input.name);
    if (names.includes(name)) return;
    throw new UsageError(`${flag} ${name}: the job has no such source.`, {
      remedy: suggest(name, names),
    });
  };
  for (const name of Object.keys(settings.sources)) check("--source", name, sources);
  for (const name of Object.keys(settings.from)) {
    if (name !== EVERY_SOURCE) check("--from", name, sources);
  }
  for (const path of Object.keys(settings.columns)) {
    check("--field", path.split(".")[0], [...sources, ...tables]);
  }
  for (const [flag, name] of namedByFormatFlags(settings)) {
    check(flag, name, [...sources, ...tables]);
  }
}

/**
 * Checks the flags about sources, and gives what a run needs to open them.
 * @param outputs Gives the places that the run writes to, once it is wired.
 */
export function wireSources(
  plan: Plan,
  settings: RunSettings,
  runName: string,
  { signal, notify, clock }: Pick<RunSpec, "signal" | "notify" | "clock">,
  outputs: () => readonly Place[] = () => [],
): WiredSources {
  checkSourceNames(plan, settings);
  const places = isGenerated(settings)
    ? []
    : plan.sources.map(({ name }) => locateSource(name, settings));
  checkStandardInput(places, settings);
  const columns = plan.sources.map((source) => columnsOf(source, settings));
  const { untilEnd, failOnBadRecord, reading, ratePerSecond, seed, readMeter } = settings;
  const toldAbsent = plan.sources.map(() => new Set<string>());
  const keys = plan.stages.flatMap(({ key }) => Object.keys(key));

  const optionsOf = (context: SourceContext, index: number): SourceOptions => {
    const { name: source, fields, time: timeField, only, unused } = plan.sources[index];
    const formats = { columns: columns[index], ...formatOf(source, "source", settings) };
    const layout = { source, fields, timeField, only, ...formats, ...reading, notify };
    return {
      ...context,
      layout: { ...layout, keys, unused, toldAbsent: toldAbsent[index], defersIds: true },
      untilEnd,
      failOnBadRecord,
      onDataLoss: settings.onDataLoss,
      outputs: outputs().map(identityOf),
      isShared: settings.nats !== undefined || settings.workers !== 1,
      toldNotices: settings.toldNotices,
      onRead: readMeter && ((...read) => noteRead(readMeter, source, ...read)),
      signal: context.signal ?? signal,
    };
  };

  async function openSources(contexts: readonly SourceContext[]): Promise<SourceReader[]> {
    const options = contexts.map(optionsOf);
    if (isGenerated(settings)) {
      const { openGeneratedSources } = await import("../connectors/generator/source.ts");
      return openGeneratedSources(plan, { ratePerSecond, seed, now: clock.now }, options);
    }
    await using opened = new AsyncDisposableStack();
    const readers: SourceReader[] = [];
    for (const [index, place] of places.entries()) {
      readers.push(
        opened.adopt(await openCheckedSource(place, options[index]), (it) => it.close()),
      );
    }
    opened.move();
    return readers;
  }

  async function openOffsetMirror(): Promise<OffsetMirror> {
    const groups = new Map<string, CommittedOffsets>();
    for (const [index, place] of places.entries()) {
      const offsets = await place.openCommittedOffsets?.(runName, notify);
      if (offsets) groups.set(plan.sources[index].name, offsets);
    }
    return {
      show: (source, cursors) => groups.get(source)?.commit(cursors),
      [Symbol.asyncDispose]: () =>
        Promise.all(groups.values().map((it) => it.close())).then(() => {}),
    };
  }

  const identities = places.map(identityOf);
  const inputs = Object.fromEntries([
    ...plan.sources.map((
      { name },
      index,
    ) => [`source ${name}`, identities[index] ?? "the generator"]),
    ...Object.entries(settings.columns).map(([path, column]) => [`--field ${path}`, column]),
    ["--timezone", reading.timezone],
  ]);
  const isEndless = isGenerated(settings) || places.some((place) => place.isEndless);
  const startOptionsOf = (index: number) => optionsOf({ cursors: {}, wake() {} }, index);
  return {
    ...wireStarts(plan, settings, places, startOptionsOf, { notify, clock }),
    inputs,
    timezone: reading.timezone,
    openSources,
    openOffsetMirror,
    toldAbsent,
    isEndless,
  };
}
