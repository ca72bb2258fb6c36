import type { Outcome } from "../execution/outcome.ts";
import type { RunSpec } from "../execution/spec.ts";
import { startTask } from "../execution/task.ts";
import { LoneClusterStore } from "./lone_cluster_store.ts";
import { ClusterNode } from "./node.ts";

/** Runs a job as a cluster of one node with one worker, all on this thread. */
export async function runAlone(spec: RunSpec): Promise<Outcome> {
  await using opened = new AsyncDisposableStack();
  const store = await spec.openStore?.();
  const clusterStore = opened.adopt(new LoneClusterStore(store), (it) => it.close());
  opened.use(await spec.loadTables());
  spec.signal.throwIfAborted();
  return await new ClusterNode({
    ...{ id: "local", label: "this process", definition: {}, spec, clusterStore },
    isLone: true,
    keepsState: store !== undefined,
    pool: {
      count: () => 1,
      start: (_thread, ...task) => startTask(spec, ...task),
      releaseFrom() {},
    },
  }).run();
}
