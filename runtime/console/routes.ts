import type { History } from "../model/batch_history.ts";
import { formatSpreadsheetLine } from "../formats/csv/spreadsheet_csv.ts";
import { UsageError } from "../util/errors.ts";
import type { Json, JsonObject } from "../util/json.ts";
import type { ResultsView } from "../model/status.ts";
import type { JobHandle } from "../execution/job_handle.ts";

/** A batch job, as the console sees it. */
export interface BatchHandle {
  readonly name: string;
  history(): Promise<History>;
}

/** All that one process shows. */
export interface ConsoleJobs {
  readonly streams: readonly JobHandle[];
  readonly batches: readonly BatchHandle[];
}

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  html: "text/html; charset=utf-8",
  js: "text/javascript; charset=utf-8",
  css: "text/css; charset=utf-8",
  svg: "image/svg+xml",
};

function notFound(what: string): Response {
  return Response.json({ error: `There is no ${what}.` }, { status: 404 });
}

async function pageFile(name: string): Promise<Response> {
  const [, extension] = /^[\w-]+\.(html|js|css|svg)$/.exec(name) ?? [];
  if (!extension) return notFound("such page");
  // The import puts the package on disk. Its bundle is no export, but lies beside its entry.
  if (name === "chart.js") await import("chart.js");
  const file = name === "chart.js"
    ? new URL("./chart.umd.min.js", import.meta.resolve("chart.js"))
    : new URL(`./page/${name}`, import.meta.url);
  const bytes = await Deno.readFile(file).catch(() => undefined);
  return bytes
    ? new Response(bytes, { headers: { "content-type": CONTENT_TYPES[extension] } })
    : notFound("such page");
}

/** A key that is not a JSON object stands for itself, so a long id keeps its digits. */
function keyOf(text: string): Json {
  if (!text.startsWith("{") && text !== "null") return text;
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

async function streamRoute(
  job: JobHandle,
  part: string,
  query: URLSearchParams,
): Promise<Response> {
  if (part === "status" || part === "results") return Response.json(await job.ask({ about: part }));
  if (part === "actor") {
    const stage = query.get("stage"), key = query.get("key");
    if (stage === null || key === null) throw new UsageError("Give a stage and a key.");
    return Response.json(await job.ask({ about: "actor", stage, key: keyOf(key) }));
  }
  if (part !== "results.csv") return notFound("such route");
  const { columns, rows } = await job.ask({ about: "results" }) as ResultsView;
  const names = columns.map(({ name }) => name);
  const lines = [names, ...rows.map((row) => names.map((name) => (row as JsonObject)[name]))];
  return new Response(
    `\ufeff${lines.map((line) => `${formatSpreadsheetLine(line)}\r\n`).join("")}`,
    {
      headers: {
        "content-type": "text/csv; charset=utf-8",
        "content-disposition": `attachment; filename="${job.name}.csv"`,
      },
    },
  );
}

/** Answers a GET request. */
export async function route({ streams, batches }: ConsoleJobs, url: URL): Promise<Response> {
  const path = url.pathname.slice(1);
  if (path === "healthz") return new Response("ok\n");
  if (path === "readyz") {
    const waiting = streams.filter(({ ownWorkers }) => ownWorkers.length === 0).map(({ name }) =>
      name
    );
    return waiting.length === 0
      ? new Response("ready\n")
      : new Response(`not at work: ${waiting.join(", ")}\n`, { status: 503 });
  }
  if (path === "metrics") return (await import("./metrics.ts")).renderMetrics(streams);
  if (path === "api/jobs") {
    const jobs = [
      ...streams.map(({ name }) => ({ name, kind: "stream" })),
      ...batches.map(({ name }) => ({ name, kind: "batch" })),
    ];
    return Response.json({ jobs });
  }
  const [, name, part] = /^api\/jobs\/([^/]+)\/([^/]+)$/.exec(path) ?? [];
  if (name === undefined) return pageFile(path || "index.html");
  const stream = streams.find((job) => job.name === name),
    batch = batches.find((job) => job.name === name);
  if (stream) return streamRoute(stream, part, url.searchParams);
  if (batch && part === "history") return Response.json(await batch.history());
  return notFound(batch ? "such route" : "such job");
}
