// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import "../../runtime/cli/flag_names.ts";
import { openNats } from "../../runtime/cluster/nats/mod.ts";
import { field } from "../../runtime/model/schema.ts";

/** A node on NATS, which keeps the packets and notices that it gets. */
export async function openNode(url, options = {}) {
  const notices = [];
  const packets = [];
  const id = options.nodeId ?? crypto.randomUUID().slice(0, 8);
  const node = await openNats(url, {
    runName: "run",
    nodeId: id,
    label: `host-${id}`,
    job: "ctr",
    resultFields: { at: field.time(), text: field.text() },
    notify: (message) => void notices.push(message),
    signal: new AbortController().signal,
    ...options,
  });
  node.network.listen((packet) => packets.push(packet));
  return { ...node, id, notices, packets, [Symbol.asyncDispose]: node.close };
}

/** What the coordinator of two workers might see. */
export function fakeView(coordinator) {
  const workers = ["a", "b"].map((node, index) => {
    const watermark = `2026-01-01T12:00:0${2 - index}.000Z`;
    const partition = {
      source: "clicks",
      partition: `${index}`,
      cursor: { offset: 7 },
      lag: 10 * (index + 1),
      watermark,
      state: "reading",
    };
    const stage = { id: "campaign_window", actors: index + 1, watermark };
    return {
      node,
      thread: 0,
      shards: [index],
      busy: 0.5,
      heldBack: false,
      partitions: [partition],
      stages: [stage],
    };
  });
  const nodes = workers.map(({ node }) => ({
    id: node,
    label: `host-${node}`,
    workers: 1,
    leaving: false,
  }));
  const checkpoints = [{
    checkpoint: 1,
    at: "2026-01-01T12:00:05.000Z",
    tookMs: 4,
    rows: 1,
    deadLetters: 0,
    stateBytes: 90,
  }];
  return {
    status: () => ({
      job: "ctr",
      runId: "r",
      generation: 1,
      coordinator,
      nodes,
      workers,
      checkpoints,
      accounts: {},
    }),
    inspect: (stage, key) =>
      Promise.resolve({ stage, key, shard: 0, state: { impressions: 1 }, timers: [] }),
  };
}
