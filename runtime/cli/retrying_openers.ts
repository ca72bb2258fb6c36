import { Outage, retryOutages, Unreachable } from "../util/retry.ts";
import type { RunSpec } from "../execution/spec.ts";

type Openers = Pick<RunSpec, "openSources" | "sinks" | "openDeadLetters">;

/**
 * A process that starts gives up on a silent server, since its address may be wrong. A node opens
 * its sources and sinks again with each generation, and by then silence is an outage to wait out.
 * @param hasWorked Whether the node has had a part in the run, which proves the addresses.
 */
export function retryingOpeners(spec: RunSpec, hasWorked: () => boolean): Openers {
  const open = <Opened>(place: string, attempt: () => Promise<Opened>, signal = spec.signal) =>
    retryOutages(place, { notify: spec.notify, signal }, () =>
      attempt().catch((thrown) => {
        throw thrown instanceof Unreachable && hasWorked() ? new Outage(thrown.message) : thrown;
      }));
  return {
    openSources: (contexts) =>
      open("A source", () => spec.openSources(contexts), contexts[0].signal),
    sinks: spec.sinks.map((sink) => (options) => open("A sink", () => sink(options))),
    openDeadLetters: (options) => open("A sink", () => spec.openDeadLetters(options)),
  };
}
