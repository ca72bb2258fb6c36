import { fileURLToPath } from "node:url";
import type { PlaceFor } from "../connectors/connector.ts";
import { formsOf, locate } from "../connectors/list.ts";
import { TablePublisher, type ThreadPort } from "../connectors/tables/table_publisher.ts";
import { ColumnSearch } from "../formats/values/column_search.ts";
import { UsageError } from "../util/errors.ts";
import type { Plan, TablePlan } from "../model/plan.ts";
import type { OpenTable } from "../model/table.ts";
import { suggest } from "../util/suggest.ts";
import type { RunSpec } from "../execution/spec.ts";
import { columnsOf } from "./columns.ts";
import { formatOf } from "./format_settings.ts";
import { isGenerated, type RunSettings } from "./settings.ts";

export interface WiredTables extends Pick<RunSpec, "loadTables"> {
  /** Gives a thread the port through which it follows the tables that are loaded here. */
  shareTables(): ThreadPort;
  /** Stands in for `loadTables` on such a thread, for as long as it lives. */
  followTables(port: MessagePort): Promise<void>;
}

function addressOf({ name, sample }: TablePlan, settings: RunSettings): string {
  const given = Object.hasOwn(settings.tables, name) ? settings.tables[name] : undefined;
  const wantsSample = given === "sample" || (given === undefined && isGenerated(settings));
  if (wantsSample && sample) return fileURLToPath(sample);
  if (given) return given;
  throw new UsageError(`Table ${name} is missing.`, {
    remedy: `Add --table ${name}=WHERE with ${formsOf("table")}` +
      (sample ? `, or --table ${name}=sample for traffic from eddy generate.` : "."),
  });
}

export function locateTable(
  name: string,
  address: string,
  settings: RunSettings,
): PlaceFor<"table"> {
  return locate("table", address, `--table ${name}`, settings.connectors);
}

/** Checks the flags about tables, and gives what loads them into the plan. */
export function wireTables(
  plan: Plan,
  settings: RunSettings,
  { signal, notify }: Pick<RunSpec, "signal" | "notify">,
): WiredTables {
  const names = plan.tables.map(({ name }) => name);
  for (const name of Object.keys(settings.tables).filter((name) => !names.includes(name))) {
    throw new UsageError(`--table ${name}: the job has no such table.`, {
      remedy: suggest(name, names),
    });
  }
  const wired = plan.tables.map((table) => {
    const { name: source, fields, key: keyField } = table, columns = columnsOf(table, settings);
    const reading = { ...settings.reading, ...formatOf(source, "table", settings) };
    const layout = { source, fields, keyField, columns, ...reading, notify };
    return {
      table,
      layout: { ...layout, keys: [keyField], toldAbsent: new Set<string>() },
      place: locateTable(source, addressOf(table, settings), settings),
    };
  });
  const publisher = new TablePublisher();

  async function loadTables(): Promise<AsyncDisposable> {
    await using opened = new AsyncDisposableStack();
    for (const { table, layout, place } of wired) {
      const { openTable } = await import("../connectors/tables/open_table.ts");
      const search = new ColumnSearch(layout, Object.keys(layout.columns), {
        inspectedMax: Infinity,
      });
      const watched = { ...layout, columnWatcher: search };
      const options = { layout: watched, refreshEveryMs: settings.tableRefreshMs, signal };
      const open = await openTable(place, options, (images, wantsMisses) => {
        publisher.publish({ table: table.name, images, wantsMisses });
      });
      attach(table, opened.adopt(open, (it) => it.close()));
      const error = search.error();
      if (error) throw error;
      search.close();
    }
    return opened.move();
  }

  async function followTables(port: MessagePort): Promise<void> {
    if (wired.length === 0) return;
    const { followTables } = await import("../connectors/tables/table_follower.ts");
    const followed = await followTables(port, wired.map(({ layout }) => layout));
    wired.forEach(({ table }, index) => attach(table, followed[index]));
  }

  const noteMissing = (name: string, key: string): void =>
    plan.tables[names.indexOf(name)].onMiss?.(key);
  return { loadTables, followTables, shareTables: () => publisher.connect(noteMissing) };
}

function attach(table: TablePlan, open: Omit<OpenTable, "close">): void {
  table.rows = () => open.rows;
  table.onMiss = (key) => open.noteMissing(key);
}
