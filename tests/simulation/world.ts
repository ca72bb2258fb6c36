import { LoneClusterStore } from "../../runtime/cluster/lone_cluster_store.ts";
import { runAlone } from "../../runtime/cluster/lone_node.ts";
import { ClusterNode } from "../../runtime/cluster/node.ts";
import { startTask } from "../../runtime/execution/task.ts";
import type { Row } from "../../runtime/model/schema.ts";
import type { Outcome } from "../../runtime/execution/outcome.ts";
import type { RunSpec } from "../../runtime/execution/spec.ts";
import { SimulatedClusterStore } from "./cluster_store.ts";
import type { Dice } from "./dice.ts";
import { Input, INPUT_END_MS } from "./input.ts";
import { SimulatedNetwork } from "./network.ts";
import { Process } from "./process.ts";
import type { Scenario } from "./scenario.ts";
import { SimulatedSink } from "./sink.ts";
import { Timeline } from "./timeline.ts";

/** Just after the last event, so that the streams are live. */
const LIVE_EPOCH_MS = INPUT_END_MS;
/** So late that every event is historical, and no watermark follows the wall clock. */
const LATE_EPOCH_MS = Date.UTC(2100, 0, 1);

/** A production node in a simulated process, and what became of it. */
export interface Node {
  readonly process: Process;
  readonly stop: AbortController;
  workers: number;
  hasWorked: boolean;
  toldToStopAtMs?: number;
  endedAtMs?: number;
  outcome?: Outcome;
}

/** The servers and the nodes of one simulation. */
export class World {
  readonly timeline: Timeline;
  readonly input: Input;
  readonly network: SimulatedNetwork;
  readonly clusterStore: SimulatedClusterStore;
  readonly rows: SimulatedSink<Row>;
  readonly deadLetters: SimulatedSink<string>;
  readonly nodes: Node[] = [];
  /** Called as a coordinator passes each step of a checkpoint. */
  onStep: (node: Node) => void = () => {};
  /** Called as a coordinator is about to ask for a generation. */
  onGeneration: (node: Node) => void = () => {};

  constructor(readonly dice: Dice, readonly scenario: Scenario) {
    const timeline = this.timeline = new Timeline(scenario.isLive ? LIVE_EPOCH_MS : LATE_EPOCH_MS);
    this.input = new Input(timeline, dice, scenario);
    this.network = new SimulatedNetwork(timeline, dice, scenario.weather);
    this.clusterStore = new SimulatedClusterStore(
      timeline,
      dice,
      scenario.clusterStoreLatencyMsMax,
    );
    this.rows = new SimulatedSink(timeline, dice, scenario.sinkLatencyMsMax);
    this.deadLetters = new SimulatedSink(timeline, dice, scenario.sinkLatencyMsMax);
  }

  get running(): Node[] {
    return this.nodes.filter(({ process }) => !process.isDead);
  }

  startNode(): void {
    const { timeline, dice, scenario: { shape } } = this, id = `n${this.nodes.length}`;
    if (shape !== "nodes" && this.running.length > 0) return;
    const process = new Process(id, timeline, dice);
    const workers = shape === "lone" ? 1 : dice.pick([1, 1, 1, 2, 2, 3]);
    const node: Node = { process, stop: new AbortController(), workers, hasWorked: false };
    this.nodes.push(node);
    timeline.note(`${id} starts with ${workers} workers`);
    this.#run(node).then((outcome) => {
      timeline.note(`${id} ends: ${outcome.end}`);
      Object.assign(node, { outcome, endedAtMs: timeline.nowMs });
    }, (cause) => {
      if (node.stop.signal.aborted && cause === node.stop.signal.reason) return;
      timeline.fail(new Error(`Node ${id} failed: ${cause.message}`, { cause }));
    }).then(() => process.isDead = true);
  }

  async #run(node: Node): Promise<Outcome> {
    const { process } = node,
      { id } = process,
      { shape } = this.scenario,
      spec = this.#specOf(node);
    if (shape === "lone") return await runAlone(spec);
    const clusterStore = shape === "nodes"
      ? this.clusterStore.connect(process)
      : new LoneClusterStore(await spec.openStore!());
    const beginGeneration = clusterStore.beginGeneration.bind(clusterStore);
    clusterStore.beginGeneration = (id) => {
      this.onGeneration(node);
      return beginGeneration(id);
    };
    return await new ClusterNode({
      ...{ id, label: id, definition: {}, spec, keepsState: true, clusterStore },
      network: shape === "nodes" ? this.network.connect(process) : undefined,
      pool: {
        count: () => node.workers,
        start(_thread, order, port, signal) {
          node.hasWorked = true;
          return startTask(spec, order, port, signal);
        },
        releaseFrom() {},
      },
    }).run();
  }

  #specOf(node: Node): RunSpec {
    const { timeline, dice, scenario } = this, { process } = node;
    const note = (text: string): void => timeline.note(`${process.id}: ${text}`);
    return {
      plan: scenario.workload.plan,
      inputs: {},
      openSources: async (contexts) => {
        await new Promise<void>((resolve) => process.after(dice.between(1, 60), resolve));
        return this.input.topics.map((topic, source) => topic.open(process, contexts[source]));
      },
      openStore: () => this.clusterStore.openAlone(process),
      loadTables: () => Promise.resolve(new AsyncDisposableStack()),
      sinks: [(options) => this.rows.open(process, options)],
      openDeadLetters: (options) => this.deadLetters.open(process, options),
      observer: {
        membership: ({ nodes, reason }) => note(`${reason}; now ${nodes.map(({ id }) => id)}`),
      },
      checkpointEveryMs: scenario.checkpointEveryMs,
      idleAfterMs: scenario.hasIdlePartition || scenario.isLive ? 1000 : Infinity,
      ...{ failOnBadRecord: false, startOver: false },
      signal: node.stop.signal,
      clock: process,
      newRunId: () => `run${process.id}`,
      notify: note,
      onStep: (step) => {
        note(step);
        this.onStep(node);
      },
    };
  }
}
