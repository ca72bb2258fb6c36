import { startBrowser } from "./browser.ts";
import { Unavailable } from "./cache.ts";
import { startComposeSchema } from "./compose_schema.ts";
import { startConfluentPython } from "./confluent_python.ts";
import { startKafka } from "./kafka.ts";
import { startNats } from "./nats.ts";
import { startNatsCli } from "./nats_cli.ts";
import { startPandas } from "./pandas.ts";
import { startPostgres } from "./postgres.ts";
import { startRedis } from "./redis.ts";
import { startRegistry } from "./registry.ts";

/** Every service that a test can ask for. A new one is a file like redis.ts and a line here. */
const STARTERS = {
  browser: startBrowser,
  composeSchema: startComposeSchema,
  confluentPython: startConfluentPython,
  kafka: startKafka,
  nats: startNats,
  natsCli: startNatsCli,
  postgres: startPostgres,
  pandas: startPandas,
  redis: startRedis,
  registry: startRegistry,
};

export type ServiceName = keyof typeof STARTERS;

/** The address of each service. */
export type Services = {
  [Name in ServiceName]: Awaited<ReturnType<typeof STARTERS[Name]>>["address"];
};

/** A service that runs, or the reason why it cannot. */
export type Outcome = { address?: Services[ServiceName]; unavailable?: string };

export const SERVICE_NAMES = Object.keys(STARTERS) as ServiceName[];

/** Carries the outcomes of the shared servers, as JSON, to the test files. */
export const SHARED_VARIABLE = "TEST_SERVICES";

/** Starts a service that lives as long as this program. In CI, one that is unavailable throws. */
export async function startService(name: ServiceName): Promise<Outcome> {
  try {
    return { address: (await STARTERS[name]()).address };
  } catch (error) {
    if (!(error instanceof Unavailable) || Deno.env.get("CI") === "true") throw error;
    return { unavailable: error.message };
  }
}

/** Starts several services at once. */
export async function startServices(names: ServiceName[]): Promise<Record<string, Outcome>> {
  return Object.fromEntries(
    await Promise.all(names.map(async (name) => [name, await startService(name)])),
  );
}
