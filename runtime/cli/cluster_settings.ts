import { UsageError } from "../util/errors.ts";
import { type Flag, type FlagValues, variable } from "./flags.ts";
import { stateKindOf } from "./state_address.ts";

const WORKERS_MAX = 256;

export const CLUSTER_FLAGS: readonly Flag[] = [
  {
    usage: "--workers <NUMBER>",
    about: "threads on this node, or auto to follow the lag (default: 1)",
  },
  {
    usage: "--nats <URL>",
    about: "form a cluster with the nodes that have the same name and Redis",
  },
  { usage: "--nats-ca <FILE>", about: "trust this authority instead of the system's" },
  { usage: "--nats-cert <FILE>", about: "a client certificate" },
  { usage: "--nats-key <FILE>", about: "the key of the client certificate" },
  {
    usage: "--nats-creds <FILE>",
    about: "a credentials file; see also EDDY_NATS_PASSWORD, EDDY_NATS_TOKEN",
  },
  {
    usage: "--redis-ca <FILE>",
    about: "trust this authority for rediss://; see also EDDY_REDIS_PASSWORD",
  },
];

export interface ClusterSettings {
  readonly workers: number | "auto";
  readonly nats?: {
    readonly url: string;
    readonly caFile?: string;
    readonly certFile?: string;
    readonly keyFile?: string;
    readonly credsFile?: string;
    readonly password?: string;
    readonly token?: string;
  };
  readonly redis: { readonly caFile?: string; readonly password?: string };
}

function parseWorkers(text: string): number | "auto" {
  if (text === "auto") return text;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= WORKERS_MAX) return Number(text);
  throw new Error(`it must be auto, or a number from 1 to ${WORKERS_MAX}`);
}

/** What a cluster cannot do is refused before anything starts. */
function checkCluster(flags: FlagValues): void {
  if (stateKindOf(flags.text("state") ?? "") !== "redis") {
    throw new UsageError(
      "--nats needs --state redis://HOST:PORT, where the nodes agree and keep their state.",
    );
  }
  if (flags.isOn("start-over")) {
    throw new UsageError("--start-over would wipe the state whenever a node starts.", {
      remedy: "Use it once without --nats, or give a new --name.",
    });
  }
}

export function readClusterSettings(flags: FlagValues): ClusterSettings {
  const url = flags.text("nats");
  if (url !== undefined) checkCluster(flags);
  return {
    workers: flags.parsed("workers", parseWorkers) ?? 1,
    nats: url === undefined ? undefined : {
      url,
      caFile: flags.text("nats-ca"),
      certFile: flags.text("nats-cert"),
      keyFile: flags.text("nats-key"),
      credsFile: flags.text("nats-creds"),
      password: variable("EDDY_NATS_PASSWORD"),
      token: variable("EDDY_NATS_TOKEN"),
    },
    redis: { caFile: flags.text("redis-ca"), password: variable("EDDY_REDIS_PASSWORD") },
  };
}
