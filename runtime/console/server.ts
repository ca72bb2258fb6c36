import { messageOf, RunError, UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import { guard, isLoopback } from "./access.ts";
import { type ConsoleJobs, route } from "./routes.ts";

export interface ConsoleOptions {
  readonly hostname: string;
  readonly port: number;
  /** Whether a free port will do if this one is taken. */
  readonly mayMove: boolean;
  readonly token: string | undefined;
}

/** A console that listens. */
export interface OpenConsole extends Disposable {
  readonly url: string;
}

const SAFE_HEADERS = {
  "content-security-policy": "default-src 'self'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

async function respond(
  request: Request,
  jobs: ConsoleJobs,
  { hostname, token }: ConsoleOptions,
): Promise<Response> {
  try {
    if (request.method !== "GET" && request.method !== "HEAD") {
      return Response.json({ error: "The console only reads." }, {
        status: 405,
        headers: { allow: "GET, HEAD" },
      });
    }
    return guard(request, isLoopback(hostname), token) ??
      await route(jobs, new URL(request.url));
  } catch (thrown) {
    const status = thrown instanceof UsageError ? 400 : thrown instanceof RunError ? 503 : 500;
    return Response.json({ error: messageOf(thrown) }, { status });
  }
}

/** Serves the page, the JSON API and the metrics. */
export function openConsole(jobs: ConsoleJobs, options: ConsoleOptions): OpenConsole {
  const { hostname, port, mayMove, token } = options, closing = new AbortController();
  if (!isLoopback(hostname) && token === undefined) {
    throw new UsageError(
      `${setting("http")} ${hostname}:${port} is open to other machines, so it needs a token.`,
      { remedy: "Set EDDY_HTTP_TOKEN, or use 127.0.0.1." },
    );
  }
  try {
    const server = Deno.serve(
      { hostname, port, signal: closing.signal, onListen() {} },
      async (request) => {
        const response = await respond(request, jobs, options);
        for (const [name, value] of Object.entries(SAFE_HEADERS)) response.headers.set(name, value);
        return response;
      },
    );
    // A listener that fails takes only the console with it.
    server.finished.catch(() => {});
    const host = hostname.includes(":") ? `[${hostname}]` : hostname;
    return { url: `http://${host}:${server.addr.port}/`, [Symbol.dispose]: () => closing.abort() };
  } catch (thrown) {
    if (mayMove && thrown instanceof Deno.errors.AddrInUse) {
      return openConsole(jobs, { ...options, port: 0, mayMove: false });
    }
    throw new RunError(`The console cannot listen on ${hostname}:${port}: ${messageOf(thrown)}.`, {
      remedy: `Give ${setting("http")} another address, or off.`,
    });
  }
}
