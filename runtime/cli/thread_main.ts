import { serveTasks } from "../cluster/threads/serve_tasks.ts";
import type { Job } from "../model/job.ts";
import { loadJobs } from "./load_jobs.ts";
import { retryingOpeners } from "./retrying_openers.ts";
import type { ThreadSetup } from "./wire_cluster.ts";
import { wireRun } from "./wire_run.ts";

serveTasks(async ({ target, job: name, settings }: ThreadSetup, notify, port) => {
  const job = (await loadJobs(target)).find((job) => job.name === name) as Job;
  const spec = wireRun(job, settings, { signal: new AbortController().signal, notify });
  await spec.followTables(port);
  // A wrong address has stopped the main thread by now.
  return { ...spec, ...retryingOpeners(spec, () => true) };
});
