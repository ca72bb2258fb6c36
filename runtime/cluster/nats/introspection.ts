import type { Msg } from "nats";
import { messageOf, UsageError } from "../../util/errors.ts";
import type { Schema } from "../../model/schema.ts";
import type { RunObserver, RunView, WorkerStatus } from "../../model/status.ts";
import type { Link } from "./link.ts";
import { advertise, Endpoint } from "./micro_service.ts";
import { QUERIES } from "./queries.ts";
import { encodeJson, Refusal, refuse, reply } from "./reply.ts";
import { createResultFeed } from "./result_feed.ts";
import type { Subjects } from "./subjects.ts";

/** Well within the 5 s that `nats req` waits. */
const COORDINATOR_ANSWER_MS_MAX = 2_000;
const REQUESTS_OPEN_MAX = 256;

/** What a node says of itself. */
export interface NodeDescription {
  readonly runName: string;
  readonly nodeId: string;
  /** Its host and process, for people. */
  readonly label: string;
  readonly job: string;
  readonly resultFields: Schema;
}

/**
 * Shows a run to NATS clients. Every node hears every request, for in a queue group a frozen node
 * would swallow its share. The coordinator answers; the others speak up only if there is none.
 */
export function serveIntrospection(
  link: Link,
  subjects: Subjects,
  node: NodeDescription,
): RunObserver {
  let view: RunView | undefined;
  let stopAnsweringProbes: (() => void) | undefined;
  let workers: readonly WorkerStatus[] = [];
  let requestsOpen = 0;

  const ownLoad = () => ({
    coordinating: view !== undefined,
    workers: workers.length,
    shards: workers.flatMap(({ shards }) => shards).length,
    actors: workers.flatMap(({ stages }) => stages).reduce((sum, { actors }) => sum + actors, 0),
    busy: Math.max(0, ...workers.map(({ busy }) => busy)),
  });

  async function answer(endpoint: Endpoint, request: Msg): Promise<void> {
    const startMs = performance.now();
    if (!view && await link.isAnswered(subjects.coordinator, COORDINATOR_ANSWER_MS_MAX)) return;
    let refusal: Refusal | undefined;
    try {
      if (!view) {
        throw new Refusal(
          "no_coordinator",
          "No node coordinates the run just now. Ask again shortly.",
        );
      }
      refusal = reply(link, request, await QUERIES[endpoint.name](view, request.string()));
    } catch (error) {
      const code = error instanceof UsageError ? "bad_request" : "failed";
      refusal = refuse(
        link,
        request,
        error instanceof Refusal ? error : new Refusal(code, messageOf(error)),
      );
    }
    endpoint.count(performance.now() - startMs, refusal);
  }

  const endpoints = Object.keys(QUERIES).map((name) =>
    new Endpoint(name, subjects.query(name), name === "status" ? ownLoad : undefined)
  );
  for (const endpoint of endpoints) {
    link.subscribe(endpoint.subject, (request) => {
      if (!request.reply || requestsOpen >= REQUESTS_OPEN_MAX) return;
      requestsOpen++;
      answer(endpoint, request).finally(() => requestsOpen--);
    });
  }
  advertise(link, {
    id: node.nodeId,
    description: `${node.runName} on ${node.label}`,
    metadata: { run: node.runName, job: node.job, node: node.label },
  }, endpoints);

  return {
    coordinating(next) {
      view = next;
      stopAnsweringProbes?.();
      stopAnsweringProbes = next &&
        link.subscribe(subjects.coordinator, (probe) => reply(link, probe, null));
    },
    membership: (change) => void link.publish(subjects.membership, encodeJson(change)),
    published: createResultFeed(link, subjects, node.resultFields),
    workers: (statuses) => void (workers = statuses),
  };
}
