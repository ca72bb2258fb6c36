import { globSync } from "node:fs";
import { join } from "node:path";
import { findJava, mavenArchive, QUICK_JVM_FLAGS } from "./java.ts";
import { freePort } from "./ports.ts";
import { startServer } from "./server.ts";

export const APICURIO_VERSION = "2.3.1.Final";

/** Starts an Apicurio registry that keeps its schemas in memory. `url` is its Confluent API. */
export async function startRegistry() {
  const program = await findJava();
  const home = await mavenArchive(
    `apicurio-${APICURIO_VERSION}`,
    `io.apicurio:apicurio-registry-app:${APICURIO_VERSION}:tar.gz:all`,
  );
  const [jar] = globSync(join(home, "*-runner.jar"));
  const port = freePort();
  return await startServer({
    program,
    args: [
      ...QUICK_JVM_FLAGS,
      "-Xmx384m",
      "-Djava.net.preferIPv4Stack=true",
      "-Dquarkus.http.host=127.0.0.1",
      `-Dquarkus.http.port=${port}`,
      ...["-jar", jar],
    ],
    folder: await Deno.makeTempDir({ prefix: "eddy-registry-" }),
    readyText: "Listening on",
  }, { url: `http://127.0.0.1:${port}/apis/ccompat/v6` });
}
