import type { JobHandle } from "../../execution/job_handle.ts";
import type { RunObserver } from "../../model/status.ts";
import type { Network } from "../network.ts";
import { type NatsSecurity, parseNatsUrls } from "./address.ts";
import { relayConsole } from "./console_relay.ts";
import { type NodeDescription, serveIntrospection } from "./introspection.ts";
import { Link } from "./link.ts";
import { createNetwork } from "./network.ts";
import { subjectsOf } from "./subjects.ts";

export type { NatsSecurity };

export interface NatsOptions extends NodeDescription, NatsSecurity {
  /** Tells the user something, on standard error. */
  readonly notify: (message: string) => void;
  /** Rejects a slow open with its reason. It has no effect later, since a node drains over NATS. */
  readonly signal: AbortSignal;
  /** Gets a way to ask the coordinator, and answers for it. */
  readonly handle?: JobHandle;
}

/** A node's place on NATS. */
export interface NatsNode {
  readonly network: Network;
  /** Serves introspection from what it is told. */
  readonly observer: RunObserver;
  close(): Promise<void>;
}

/** Connects to the first server that will do, of URLs with commas between them. */
export async function openNats(url: string, options: NatsOptions): Promise<NatsNode> {
  const { runName, nodeId, label, notify, signal } = options;
  signal.throwIfAborted();
  const subjects = subjectsOf(runName);
  const link = new Link(parseNatsUrls(url, options), {
    name: `eddy ${runName} on ${label}`,
    inboxPrefix: subjects.inbox,
    // No node has this id.
    probeSubject: subjects.node("-"),
    notify,
  });
  const network = createNetwork(link, subjects, nodeId);
  const observer = serveIntrospection(link, subjects, options);
  if (options.handle) relayConsole(link, subjects.console, options.handle);

  const aborted = Promise.withResolvers<never>();
  const abort = () => aborted.reject(signal.reason);
  signal.addEventListener("abort", abort);
  try {
    await Promise.race([link.open(), aborted.promise]);
    return { network, observer, close: () => link.close() };
  } catch (error) {
    await link.close();
    throw error;
  } finally {
    signal.removeEventListener("abort", abort);
  }
}
