// Counts what crosses the network for each event, as nodes of one worker are added. Each node reads
// a partition of each source as fast as a real worker would, and no record is at home by design.
import ctr from "../../jobs/ctr.ts";
import { ClusterNode } from "../../runtime/cluster/node.ts";
import type { RunSpec } from "../../runtime/execution/spec.ts";
import { startTask } from "../../runtime/execution/task.ts";
import { planJob } from "../../runtime/model/plan.ts";
import type { Row } from "../../runtime/model/schema.ts";
import type { Partition } from "../../runtime/model/source.ts";
import { SimulatedClusterStore } from "./cluster_store.ts";
import { Dice } from "./dice.ts";
import { SimulatedNetwork } from "./network.ts";
import { Process } from "./process.ts";
import { SimulatedSink } from "./sink.ts";
import { Timeline } from "./timeline.ts";

const T0 = Date.UTC(2025, 0, 1);
const EVENTS_PER_MS = 400;
const BATCH_RECORDS = 1000;
/** In a partition, a second of event time has 10,000 impressions and a quarter as many clicks. */
const IMPRESSIONS_PER_EVENT_MS = 10;
const IMPRESSIONS_PER_CLICK = 4;
const CAMPAIGNS = 100;
/** All nodes have joined by then. */
const START_MS = 3000;
const CALM = { packetBytesMax: 1 << 20, latencyMs: 1, lossOdds: 0, repeatOdds: 0, delayOdds: 0 };

/** A process whose work takes time. */
class BusyProcess extends Process {
  busyUntilMs = 0;

  override elapsed(): number {
    return Math.max(super.elapsed(), this.busyUntilMs);
  }

  override after(delayMs: number, callback: () => void): () => void {
    return super.after(delayMs + this.elapsed() - super.elapsed(), callback);
  }
}

function recordOf(isClick: boolean, partition: number, index: number): Row {
  const impression = isClick ? index * IMPRESSIONS_PER_CLICK : index;
  const uuid = (kind: string): string => `${kind}${partition}-${impression}`.padEnd(36, "x");
  const ts = T0 + Math.floor(impression / IMPRESSIONS_PER_EVENT_MS);
  return isClick
    ? { click_id: uuid("c"), impr_id: uuid("i"), ts }
    : { impr_id: uuid("i"), campaign_id: `campaign-${impression % CAMPAIGNS}`, ts };
}

function partitionOf(
  process: BusyProcess,
  isClick: boolean,
  index: number,
  length: number,
  onBatch: (records: number) => void,
): Partition {
  let offset = 0;
  return {
    id: String(index),
    get ended() {
      return offset === length;
    },
    get lag() {
      return length - offset;
    },
    cursor: () => offset,
    take() {
      if (offset === length || process.elapsed() < START_MS) return undefined;
      const count = Math.min(BATCH_RECORDS, length - offset);
      const records = Array.from({ length: count }, () => recordOf(isClick, index, offset++));
      process.busyUntilMs = process.elapsed() + count / EVENTS_PER_MS;
      onBatch(count);
      const position = { topic: "traffic", partition: index, offset };
      return { records, blanks: 0, origin: () => ({ position, raw: new Uint8Array() }) };
    },
  };
}

/** Runs `ctr` to its end, and gives the packets and bytes between nodes for each event. */
export async function countTraffic(workers: number, impressionsPerWorker: number) {
  const timeline = new Timeline(Date.UTC(2100, 0, 1)), dice = new Dice(1);
  const network = new SimulatedNetwork(timeline, dice, CALM);
  const store = new SimulatedClusterStore(timeline, dice, 1);
  const rows = new SimulatedSink<Row>(timeline, dice, 1);
  const letters = new SimulatedSink<string>(timeline, dice, 1);
  const plan = planJob(ctr, { window: "1s", within: "1s", delay: "0s" });
  const lengthOf = (isClick: boolean): number =>
    impressionsPerWorker / (isClick ? IMPRESSIONS_PER_CLICK : 1);
  const events = workers * (lengthOf(false) + lengthOf(true));
  let packets = 0, bytes = 0, read = 0, counted = 0, startedMs = 0, endedMs = 0;
  // The start and the end of a run cost the same however long it is, so they are left out.
  function onBatch(records: number): void {
    read += records;
    if (startedMs && !endedMs) counted += records;
    if (read >= events * 0.1) startedMs ||= timeline.nowMs;
    if (read >= events * 0.9) endedMs ||= timeline.nowMs;
  }

  const outcomes = Array.from({ length: workers }, (_, node) => {
    const id = `n${node}`, process = new BusyProcess(id, timeline, dice);
    const link = network.connect(process);
    const spec: RunSpec = {
      ...{ plan, inputs: {}, clock: process, checkpointEveryMs: 5000, idleAfterMs: Infinity },
      ...{ failOnBadRecord: true, startOver: false, notify() {}, onStep() {} },
      openSources: (contexts) =>
        Promise.resolve(contexts.map(({ owns }, source) => {
          const isClick = plan.sources[source].name === "clicks";
          const own = [...Array(workers).keys()].filter((index) => owns!(index, workers));
          const partitions = own.map((index) =>
            partitionOf(process, isClick, index, lengthOf(isClick), onBatch)
          );
          return { partitions, partitionCount: workers, close: () => Promise.resolve() };
        })),
      loadTables: () => Promise.resolve(new AsyncDisposableStack()),
      sinks: [(options) => rows.open(process, options)],
      openDeadLetters: (options) => letters.open(process, options),
      signal: new AbortController().signal,
      newRunId: () => "run",
    };
    return new ClusterNode({
      ...{ id, label: id, definition: {}, spec, keepsState: true },
      clusterStore: store.connect(process),
      network: {
        ...link,
        send(to, packet) {
          if (startedMs && !endedMs) [packets, bytes] = [packets + 1, bytes + packet.length];
          link.send(to, packet);
        },
      },
      pool: {
        count: () => 1,
        start: (_thread, order, port, signal) => startTask(spec, order, port, signal),
        releaseFrom() {},
      },
    }).run();
  });
  Promise.all(outcomes).then(() => timeline.end(), (thrown) => timeline.fail(thrown));
  await timeline.run();

  const { impressions, clicks } = (await outcomes[0]).accounts;
  if (impressions.read + clicks.read !== events) throw new Error("Not every event was read.");
  const readingShare = counted / workers / (endedMs - startedMs) / EVENTS_PER_MS;
  return { packetsPerEvent: packets / counted, bytesPerEvent: bytes / counted, readingShare };
}

if (import.meta.main) {
  const table: Record<string, Record<string, string>> = {};
  for (const workers of [2, 4, 8, 16, 32, 64]) {
    const { packetsPerEvent, bytesPerEvent, readingShare } = await countTraffic(workers, 200_000);
    table[workers] = {
      "packets for 1,000 events": (1000 * packetsPerEvent).toFixed(1),
      "share of the time that a worker reads": readingShare.toFixed(2),
      "bytes for an event": bytesPerEvent.toFixed(0),
      "the same, if every message crossed": (bytesPerEvent * workers / (workers - 1)).toFixed(0),
    };
  }
  console.table(table);
}
