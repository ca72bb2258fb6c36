import { Buffer } from "node:buffer";
import { UsageError } from "../../util/errors.ts";

/** A table on a server, and how to reach it. */
export interface PostgresAddress {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password?: string;
  readonly database: string;
  readonly schema: string;
  readonly table: string;
  /** The parameters of the address, and of the variables for those that it lacks. */
  readonly settings: Readonly<Partial<Record<Setting, string>>>;
  /** What a sink does with a row whose key is in the table. Default: it stops. */
  readonly onConflict?: "update" | "ignore";
  /** The columns of that key. Default: the table tells. */
  readonly conflictKey?: readonly string[];
  readonly connectTimeoutMs: number;
  readonly replyTimeoutMs: number;
  /** Names the table for the user, without secrets. */
  readonly place: string;
}

/** Each parameter with libpq's variable for it. Those with none are Eddy's own. */
const VARIABLES = {
  table: undefined,
  on_conflict: undefined,
  key: undefined,
  host: "PGHOST",
  port: "PGPORT",
  user: "PGUSER",
  password: "PGPASSWORD",
  dbname: "PGDATABASE",
  sslmode: "PGSSLMODE",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  connect_timeout: "PGCONNECT_TIMEOUT",
  reply_timeout: undefined,
};
type Setting = keyof typeof VARIABLES;
type Settings = Partial<Record<Setting, string>>;

/** Postgres would cut a longer name without an error. */
export const NAME_BYTES_MAX = 63;
const TIMEOUT_MS_MAX = 2 ** 31 - 1;

const NAME = String.raw`"(?:[^"\0]|"")+"|[^".\0]+`;
const TABLE = new RegExp(String.raw`^(?:(${NAME})\.)?(${NAME})$`);
const FORM = "postgres://USER@HOST:PORT/DATABASE?table=SCHEMA.TABLE";

/**
 * Reads `postgres://…?table=SCHEMA.TABLE`. No error repeats the address, which may hold secrets.
 */
export function parseAddress(url: string): PostgresAddress {
  const settings = settingsOf(url);
  for (const [name, variable] of Object.entries(VARIABLES)) {
    settings[name as Setting] ||= variable && Deno.env.get(variable) || undefined;
  }
  const [, schemaName = "public", tableName] = TABLE.exec(settings.table ?? "") ?? [];
  if (tableName === undefined) {
    throw new UsageError(`A Postgres address must name a table, as in ${FORM}.`);
  }
  const [schema, table] = [schemaName, tableName].map(unquoteName);
  const { host = "localhost", user = Deno.env.get("USER") ?? "postgres", password } = settings;
  const { dbname: database = user } = settings;
  const port = Number(settings.port ?? 5432);
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw new UsageError("The port of a Postgres address must be a number from 1 to 65535.");
  }
  return {
    ...{ host, port, user, password, database, schema, table, settings },
    ...conflictRuleOf(settings),
    connectTimeoutMs: timeoutMsOf(settings, "connect_timeout", 10),
    replyTimeoutMs: timeoutMsOf(settings, "reply_timeout", 30),
    place: `Postgres table ${schema}.${table} at ${host}:${port}/${database}`,
  };
}

function settingsOf(url: string): Settings {
  const malformed = new UsageError(`A Postgres address reads ${FORM}.`, {
    remedy: "Percent-encode any of @ / ? # % in a name or password, or give the password in " +
      "PGPASSWORD.",
  });
  const decode = (text: string) => {
    try {
      return decodeURIComponent(text);
    } catch {
      throw malformed;
    }
  };
  // An @ after the host shows that part of a password was taken for the host, path or query.
  const parsed = /^postgres(?:ql)?:\/\/[^/?#]*(?:[/?][^@#]*)?$/i.test(url) ? URL.parse(url) : null;
  if (parsed === null) throw malformed;
  const settings: Settings = {
    host: decode(parsed.hostname).replace(/^\[(.*)\]$/, "$1"),
    port: parsed.port,
    user: decode(parsed.username),
    password: decode(parsed.password),
    dbname: decode(parsed.pathname.slice(1)),
  };
  // Not URLSearchParams, which would read a plus as a space.
  for (const pair of parsed.search.slice(1).split("&").filter(Boolean)) {
    const [name, ...value] = pair.split("=");
    if (!Object.hasOwn(VARIABLES, name)) {
      throw new UsageError(
        `A Postgres address takes only the parameters ${Object.keys(VARIABLES).join(", ")}.`,
      );
    }
    settings[name as Setting] = decode(value.join("="));
  }
  return settings;
}

function conflictRuleOf(
  { on_conflict, key }: Settings,
): Pick<PostgresAddress, "onConflict" | "conflictKey"> {
  if (on_conflict === undefined && key === undefined) return {};
  const onConflict = on_conflict?.toLowerCase();
  if (onConflict === "update" || onConflict === "ignore") {
    return { onConflict, conflictKey: key?.split(",").map((name) => unquoteName(name.trim())) };
  }
  throw new UsageError(
    onConflict === undefined
      ? "The key in a Postgres address needs on_conflict=update or on_conflict=ignore."
      : "Postgres's on_conflict must be update or ignore.",
  );
}

function unquoteName(written: string): string {
  const name = written.startsWith('"') ? written.slice(1, -1).replaceAll('""', '"') : written;
  if (Buffer.byteLength(name) <= NAME_BYTES_MAX) return name;
  throw new UsageError(`The name ${name} is longer than Postgres's ${NAME_BYTES_MAX} bytes.`);
}

function timeoutMsOf(settings: Settings, name: Setting, usualSeconds: number): number {
  const seconds = Number(settings[name] ?? usualSeconds);
  if (!(seconds >= 0)) throw new UsageError(`Postgres's ${name} must be a number of seconds.`);
  return Math.min(seconds * 1000 || Infinity, TIMEOUT_MS_MAX);
}
