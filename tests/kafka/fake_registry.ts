// @ts-nocheck: tests go without types, and a plain `deno test` would check them.

/** A stand-in for the answers that a real registry cannot be made to give. */
export function fakeRegistry(schemas = {}, tls = {}) {
  const registry = {
    /** Each as its method, path and login. */
    requests: [],
    /** May give a response in place of the usual one. */
    intercept: () => undefined,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {}, ...tls },
    (request) => {
      const path = new URL(request.url).pathname.slice(1),
        found = schemas[path.replace("schemas/ids/", "")];
      registry.requests.push([request.method, path, request.headers.get("authorization")]);
      return registry.intercept(request) ??
        Response.json(found ?? { error_code: 40403 }, { status: found ? 200 : 404 });
    },
  );
  registry.url = `${tls.cert ? "https" : "http"}://127.0.0.1:${server.addr.port}`;
  return registry;
}
