// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { connect } from "nats";
import { waitFor } from "../services/mod.ts";
import { uniqueName, type Workspace } from "../support/eddy.ts";

/** The nodes of one run as processes, watched over NATS as an operator would. */
export async function openFleet(space: Workspace, { nats, redis }, args: string[]) {
  const name = uniqueName("fleet"), running = new Set<ReturnType<Workspace["start"]>>();
  const client = await connect({
    servers: nats.url,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 100,
  });
  const alone = [...args, "--name", name, "--state", redis.url, "--http", "off"];
  const fleet = {
    name,
    client,
    /** The command for the same run without a cluster, and as a node. */
    alone,
    asNode: [...alone, "--nats", nats.url],

    start(more: string[] = [], options = {}) {
      const node = space.start([...fleet.asNode, ...more], options);
      running.add(node);
      return node;
    },

    /** Undefined while no node coordinates. */
    async ask(query = "status") {
      const reply = await client.request(`eddy.${name}.${query}`, "", { timeout: 1000 })
        .catch(() => undefined);
      const answer = reply && JSON.parse(reply.string());
      return answer?.error ? undefined : answer;
    },

    /** Like `waitFor`, but a node that exits unasked ends it, and a failure shows what all said. */
    async until(description: string, condition: () => unknown) {
      try {
        return await waitFor(description, () => {
          assert.ok(![...running].some(({ exited }) => exited), "a node exited");
          return condition();
        }, { timeoutMs: 90_000 }) as ReturnType<typeof JSON.parse>;
      } catch (cause) {
        const logs = [...running].map(({ pid, stderr }) => `Process ${pid}:\n${stderr}`);
        throw new Error(`While waiting for ${description}:\n${logs.join("\n")}`, { cause });
      }
    },

    /** Waits until exactly these nodes have the shards, and tells their roles. */
    settled: (nodes = [...running]) =>
      fleet.until(`the shards to be on ${nodes.length} nodes`, async () => {
        const status = await fleet.ask();
        if (!status) return undefined;
        const nodeOf = (id) => nodes.find(({ stderr }) => stderr.includes(`as node ${id}.`));
        const assigned = new Set(status.workers.map(({ node }) => nodeOf(node)));
        if (assigned.has(undefined) || assigned.size !== nodes.length) return undefined;
        const coordinator = nodeOf(status.coordinator);
        return { status, coordinator, followers: nodes.filter((node) => node !== coordinator) };
      }),

    async kill(node) {
      running.delete(node);
      assert.equal((await node.stop("SIGKILL")).signal, "SIGKILL", node.stderr);
    },

    async drain(node) {
      running.delete(node);
      assert.equal((await node.stop()).code, 0, node.stderr);
    },

    drainAll: () => Promise.all([...running].map(fleet.drain)),

    /** Waits for every node to reach the end of the input. */
    async finish() {
      for (const node of running) assert.equal((await node.ended).code, 0, node.stderr);
      running.clear();
    },

    [Symbol.asyncDispose]: () => client.close(),
  };
  return fleet;
}
