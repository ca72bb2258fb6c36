import { basename, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { type Batch, isBatch } from "../batch/batch.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import type { Job } from "../model/job.ts";
import { suggest } from "../util/suggest.ts";

const SHIPPED_FOLDER = fileURLToPath(new URL("../../jobs", import.meta.url));
const SCRIPT = /^[^._].*(?<![._]test|\.d)\.m?[jt]s$/;

function kindOf(path: string): "file" | "folder" | undefined {
  try {
    return Deno.statSync(path).isDirectory ? "folder" : "file";
  } catch {
    return undefined;
  }
}

function scriptsIn(folder: string): string[] {
  return [...Deno.readDirSync(folder)].filter((entry) => !entry.isDirectory)
    .map(({ name }) => name).filter((name) => SCRIPT.test(name)).sort()
    .map((name) => join(folder, name));
}

async function importJob(file: string): Promise<Job | Batch | undefined> {
  try {
    const { default: job } = await import(pathToFileURL(resolve(file)).href);
    return typeof job?.flow === "function" || isBatch(job) ? job : undefined;
  } catch (thrown) {
    throw new UsageError(`${file} cannot be loaded: ${messageOf(thrown)}`, {
      place: file,
      cause: thrown,
    });
  }
}

/**
 * The jobs that a shipped name, a file or a folder stands for. `jobs` falls back on the shipped.
 */
export async function loadJobs(target: string): Promise<(Job | Batch)[]> {
  const shipped = new Map(scriptsIn(SHIPPED_FOLDER).map((file) => [basename(file, ".ts"), file]));
  const path = shipped.get(target) ??
    (target === "jobs" && !kindOf(target) ? SHIPPED_FOLDER : target);
  const kind = kindOf(path);
  if (!kind) {
    throw new UsageError(`${target} is not a file, a folder or a shipped job.`, {
      remedy: suggest(target, [...shipped.keys()]),
    });
  }
  const loaded = await Promise.all((kind === "file" ? [path] : scriptsIn(path)).map(importJob));
  const jobs = loaded.filter((job) => job !== undefined);
  if (jobs.length === 0) {
    throw new UsageError(`${target} holds no job.`, {
      remedy: "A job file has: export default defineJob({ … })",
    });
  }
  const twice = jobs.find((job, index) => jobs.findIndex(({ name }) => name === job.name) < index);
  if (twice) {
    throw new UsageError(`${target} holds two jobs named ${twice.name}.`, {
      remedy: "Rename one.",
    });
  }
  return jobs;
}
