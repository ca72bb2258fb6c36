/**
 * Runs a real job synchronously, with no file, service or sleep.
 *
 * @module
 */
import type { Job } from "../model/job.ts";
import * as is from "../model/options.ts";
import { Driver } from "./driver.ts";
import type { JobDriver, TestOptions } from "./types.ts";

export type { Account, JobDriver, JsonRow, TestOptions } from "./types.ts";

/** Starts a job on empty in-memory topics. */
export function testJob(job: Job, options: TestOptions = {}): JobDriver {
  is.checkOptions("testJob", options, {
    params: is.optional(is.object),
    tables: is.optional(is.object),
    partitions: is.optional(is.whole(1)),
    batchSize: is.optional(is.whole(1)),
    wallClock: is.optional((time) => is.finite(time) && is.text(time)),
    idleAfter: is.optional(is.text),
    timezone: is.optional(is.text),
    onBadRecord: is.optional(is.oneOf(["fail", "dead-letter"])),
  });
  const table = is.oneOf(Object.keys(job.tables ?? {}));
  is.check("a table of testJob", Object.keys(options.tables ?? {}), is.listOf(table));
  return new Driver(job, options);
}
