import type { Manifest } from "../checkpoint/manifest.ts";
import type { Partition } from "../model/source.ts";
import { Notifier } from "../util/notifier.ts";
import { setting } from "../util/setting.ts";
import { cursorsOf } from "./resume.ts";
import type { RunSpec } from "./spec.ts";

const LAG_WAIT_MS_MAX = 5000;
const LAG_POLL_MS = 20;

/** Tells of the records that have come since a run finished, which it does not read. */
export async function tellOfUnreadInput(spec: RunSpec, finished: Manifest): Promise<void> {
  const { plan: { sources }, clock } = spec, notifier = new Notifier(clock);
  await using opened = new AsyncDisposableStack();
  const readers = await spec.openSources(
    sources.map(({ name }) => ({ cursors: cursorsOf(finished, name), wake: notifier.notify })),
  );
  for (const reader of readers) opened.defer(() => reader.close());
  const isKnown = ({ lag, floorMs }: Partition): boolean => (lag ?? floorMs) !== undefined;
  const untilMs = clock.elapsed() + (spec.readsTopics ? LAG_WAIT_MS_MAX : 0);
  while (clock.elapsed() < untilMs && !readers.every((it) => it.partitions.every(isKnown))) {
    await notifier.wait(LAG_POLL_MS);
  }
  readers.forEach(({ partitions }, source) => {
    const { name } = sources[source], lag = partitions.reduce((sum, it) => sum + (it.lag ?? 0), 0);
    if (lag > 0) {
      spec.notify(
        `Up to ${lag} newer records wait in source ${name}, and a finished run does not read ` +
          `them. To read them into the same sinks, run with ${setting("catchUp")} in place of ` +
          `${setting("untilEnd")}, or with neither to go live.`,
      );
    } else if (partitions.some(({ floorMs = Infinity }) => floorMs < Infinity)) {
      spec.notify(
        `Newer records wait in the files of source ${name}, and a finished run does not read ` +
          `them. To add their rows to the same sinks, run with ${setting("startOver")} ` +
          `${setting("append")}, and ${setting("resultsFrom")} the time at which the sinks end.`,
      );
    }
  });
}
