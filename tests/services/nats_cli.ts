import { join } from "node:path";
import { messageOf } from "../../runtime/util/errors.ts";
import { cachedFolder, Unavailable } from "./cache.ts";
import { findProgram, runProgram } from "./program.ts";

const VERSION = "v0.2.4";

/** Builds the stock NATS CLI into the cache on first use, as a service with no server. */
export async function startNatsCli() {
  try {
    const folder = await cachedFolder(`natscli-${VERSION}`, async (folder) => {
      const go = findProgram("go");
      if (!go) throw new Error("this machine has no go");
      const install = ["install", `github.com/nats-io/natscli/nats@${VERSION}`];
      await runProgram({ ...go, env: { GOBIN: folder, CGO_ENABLED: "0" } }, install, folder);
    });
    return { address: { path: join(folder, "nats") } };
  } catch (error) {
    throw new Unavailable(
      `Install a current Go. (The NATS CLI could not be built: ${messageOf(error)})`,
    );
  }
}
