import { setTimeout as sleep } from "node:timers/promises";
import { RunError } from "./errors.ts";
import type { SinkOptions } from "../model/sink.ts";

const FIRST_PAUSE_MS = 100;
const PAUSE_MS_MAX = 5000;

/** A failure that waiting may cure, such as a server that is restarting. */
export class Outage extends Error {
  override readonly name = "Outage";
}

/** A server did not answer when it was first asked. It is down, or its address is wrong. */
export class Unreachable extends RunError {}

/** The run was told to stop while a sink was down. Its rows are safe in the checkpoint. */
export class StoppedInOutage extends RunError {}

/**
 * Repeats an attempt with back-off for as long as it throws an {@linkcode Outage}. Meanwhile the
 * next checkpoint waits and the outbox fills, which slows the sources.
 * @param place Names the server for the user, without secrets.
 */
export async function rideOutOutages<Result>(
  place: string,
  { notify, signal }: Pick<SinkOptions, "notify" | "signal">,
  attempt: () => Promise<Result>,
): Promise<Result> {
  for (let failures = 0;; failures++) {
    try {
      const result = await attempt();
      if (failures > 0) notify(`${place} is back.`);
      return result;
    } catch (thrown) {
      if (!(thrown instanceof Outage)) throw thrown;
      if (signal?.aborted) {
        throw new StoppedInOutage(`${place} is still down (${thrown.message}).`);
      }
      if (failures === 0) notify(`${place} is down (${thrown.message}). Trying until it is back.`);
      const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** failures, PAUSE_MS_MAX);
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
  }
}
