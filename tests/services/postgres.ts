import { globSync } from "node:fs";
import { dirname, join } from "node:path";
import { unpackDebianProgram } from "./debian.ts";
import { freePort } from "./ports.ts";
import { findProgram, type Program, runProgram } from "./program.ts";
import { Server } from "./server.ts";

/** Debian keeps the server off the PATH. */
const DEBIAN_PATTERN = "usr/lib/postgresql/*/bin/postgres";
/** Postgres refuses to run as root. */
const NOBODY = 65534;

export interface PostgresOptions {
  /** The password of the user `eddy`. It is part of `url`. Default: none is asked for. */
  readonly password?: string;
  /** Take only TLS, with a certificate for `localhost` that the CA in `caFile` has signed. */
  readonly tls?: boolean;
  /** Write the log that change data capture reads. */
  readonly isLogical?: boolean;
}

class PostgresServer extends Server {
  /** The default is a fast shutdown: after `SIGTERM`, Postgres waits for its clients to leave. */
  override stop(signal: Deno.Signal = "SIGINT"): Promise<void> {
    return super.stop(signal);
  }

  /** `SIGKILL` would leave its shared memory behind, and its children writing to the folder. */
  override async close(): Promise<void> {
    this.signal("SIGCONT");
    await this.stop("SIGQUIT");
    await super.close();
  }
}

/** Starts a Postgres of the caller's own. Its `url` has no query, so add `?table=…`. */
export async function startPostgres({ password, tls = false, isLogical }: PostgresOptions = {}) {
  const postgres = await findPostgres();
  const folder = await Deno.makeTempDir({ prefix: "eddy-postgres-" });
  const data = join(folder, "data");
  const port = freePort();
  const method = password === undefined ? "trust" : "scram-sha-256";
  await Deno.writeTextFile(join(folder, "password"), password ?? "unused");
  await Deno.writeTextFile(
    join(folder, "hba.conf"),
    `${tls ? "hostssl" : "host"} all all 127.0.0.1/32 ${method}\n`,
  );
  if (tls) await makeCertificates(folder);
  if (Deno.uid() === 0) await runProgram({ path: "chown" }, ["-R", String(NOBODY), folder]);

  const initdb = unprivileged({ ...postgres, path: join(dirname(postgres.path), "initdb") }, [
    ...["--pgdata", data, "--username", "eddy", "--pwfile", "password"],
    ...["--encoding", "UTF8", "--no-locale", "--no-sync"],
  ]);
  await runProgram(initdb.program, initdb.args, folder);
  const settings = {
    listen_addresses: "127.0.0.1",
    port,
    unix_socket_directories: "",
    hba_file: join(folder, "hba.conf"),
    shared_buffers: "32MB",
    dynamic_shared_memory_type: "mmap",
    // Tests kill processes, not the machine.
    fsync: "off",
    // Far from UTC, so that whatever depends on the session's zone shows.
    timezone: "Asia/Kathmandu",
    ...isLogical && { wal_level: "logical" },
    ...tls && { ssl: "on", ssl_cert_file: "../server.crt", ssl_key_file: "../server.key" },
  };
  const flags = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const server = new PostgresServer({
    ...unprivileged(postgres, ["-D", data, ...flags]),
    folder,
    readyText: "ready to accept connections",
  });
  await server.start();
  const login = password === undefined ? "eddy" : `eddy:${encodeURIComponent(password)}`;
  const address = { url: `postgres://${login}@127.0.0.1:${port}/postgres` };
  return Object.assign(server, address, { address, port, caFile: join(folder, "ca.crt") });
}

async function findPostgres(): Promise<Program> {
  const path = findProgram("postgres")?.path ?? globSync(`/${DEBIAN_PATTERN}`).sort().at(-1);
  if (path !== undefined) return { path: Deno.realPathSync(path) };
  return await unpackDebianProgram("postgresql", DEBIAN_PATTERN, "Install PostgreSQL.");
}

function unprivileged(program: Program, args: string[]): { program: Program; args: string[] } {
  if (Deno.uid() !== 0) return { program, args };
  return {
    program: { ...program, path: "setpriv" },
    args: [`--reuid=${NOBODY}`, `--regid=${NOBODY}`, "--clear-groups", program.path, ...args],
  };
}

async function makeCertificates(folder: string): Promise<void> {
  const make = (name: string, ...more: string[]) =>
    runProgram({ path: "openssl" }, [
      ...["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", `/CN=${name}`],
      ...["-keyout", `${name}.key`, "-out", `${name}.crt`, ...more],
    ], folder);
  await make("ca");
  await make(
    "server",
    ...["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"],
    ...["-addext", "subjectAltName=DNS:localhost"],
  );
}
