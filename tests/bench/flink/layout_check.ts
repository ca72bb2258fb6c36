// Gives the same rows to Eddy's CSV sink and to Flink's file sink, and compares what is on disk.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { openCsvSink } from "../../support/folder_sinks.ts";
import { parseValue } from "../../../runtime/formats/csv/flink_csv.ts";
import { field, type ScalarKind } from "../../../runtime/model/schema.ts";
import { runProgram } from "../../services/program.ts";
import { FLINK_VERSION } from "./install.ts";
import { flinkLaunch, readSql } from "./launch.ts";
import { CELL_CASES, PARTITION_CASES } from "./layout_cases.ts";

interface Case {
  readonly id: number;
  readonly campaign_id: string | null;
  readonly [cell: `c${number}`]: string;
}

const CELLS = CELL_CASES.map((column, at) => ({ ...column, name: `c${at}` }));
/** Ids have five digits, by which the lines of a part are told apart. */
const FIRST_ID = 10_000;
const CASES: readonly Case[] = [
  ...PARTITION_CASES.map((campaign_id) => ({ campaign_id })),
  ...CELLS.flatMap(({ name, values }) =>
    values.map((value) => ({ campaign_id: "cells", [name]: value }))
  ),
].map((values, index) => ({ id: FIRST_ID + index, ...values }));

async function writeWithFlink(output: string, scratch: string): Promise<void> {
  const input = join(scratch, "cases.jsonl");
  await Deno.writeTextFile(input, CASES.map((each) => `${JSON.stringify(each)}\n`).join(""));
  const sql = await readSql("layout.sql", {
    ...{ input, output },
    textColumns: CELLS.map(({ name }) => `${name} STRING`).join(),
    typedColumns: CELLS.map(({ name, sqlType }) => `${name} ${sqlType}`).join(),
    casts: CELLS.map(({ name, sqlType }) => `CAST(${name} AS ${sqlType})`).join(),
  });
  const job = { sql, scratch, checkpointEveryMs: 5000, heapMegabytes: 512 };
  const { program, args, env } = await flinkLaunch(job);
  // Java spells file names by the locale.
  await runProgram({ path: program, env: { ...env, LC_ALL: "C.UTF-8" } }, [...args], scratch);
}

async function writeWithEddy(output: string): Promise<void> {
  const fields = {
    id: field.integer(),
    campaign_id: field.text().optional(),
    ...Object.fromEntries(CELLS.map(({ name, kind }) => [name, field[kind]().optional()])),
  };
  const valueOf = (kind: ScalarKind, text?: string) =>
    text === undefined ? null : parseValue(kind, kind === "time" ? `${text}Z` : text);
  const items = CASES.map((each) => ({
    ...each,
    ...Object.fromEntries(CELLS.map(({ name, kind }, at) => [name, valueOf(kind, each[`c${at}`])])),
  }));
  const sink = await openCsvSink(output, { fields, partitionBy: "campaign_id" }, {
    ...{ runId: "layout", committedSequence: 0, publishedSequence: 0 },
    ...{ notify: console.error, onStep() {} },
  });
  await sink.publish({ sequence: 1, wallMs: Date.now(), items }).finally(() => sink.close());
}

/** What a reader sees, by aspect: the top of the folder, and each case's folder, files and line. */
function survey(output: string): Map<string, string> {
  const top = readdirSync(output).filter((name) => !name.startsWith("."));
  const folders = top.filter((name) => name.startsWith("campaign_id="));
  const seen = new Map([["other entries", top.filter((name) => !folders.includes(name)).join()]]);
  for (const folder of folders) {
    const files = readdirSync(join(output, folder)).sort();
    const shapes = new Set(files.map((name) => name.replace(/^part-[\w-]+$/, "part-*")));
    for (const part of files.filter((name) => name.startsWith("part-"))) {
      for (const line of readFileSync(join(output, folder, part), "utf8").split(/^(?=\d{5},)/m)) {
        const { id: _, ...values } = CASES[parseInt(line) - FIRST_ID] ?? { stray: line };
        const name = JSON.stringify(values);
        seen.set(`folder of ${name}`, folder).set(`files beside ${name}`, [...shapes].join());
        seen.set(`line of ${name}`, (seen.get(`line of ${name}`) ?? "") + line);
      }
    }
  }
  return seen;
}

/** Applies the two differences that `docs/sinks.md` names to what Flink wrote. */
function asEddyIntends(aspect: string, fromFlink?: string): string | undefined {
  return aspect === 'folder of {"campaign_id":"__DEFAULT_PARTITION__"}'
    ? fromFlink?.replace("=_", "=%5F")
    : fromFlink?.replace(/[\d.]+E\+\d+/, (decimal) => String(Number(decimal)));
}

/** Throws when the two outputs differ in any other way. */
export async function checkCsvLayout(): Promise<void> {
  const scratch = await Deno.makeTempDir({ prefix: "eddy-layout-" });
  try {
    await writeWithEddy(join(scratch, "eddy"));
    await writeWithFlink(join(scratch, "flink"), scratch);
    const eddy = survey(join(scratch, "eddy")), flink = survey(join(scratch, "flink"));
    const differences = [...new Set([...eddy.keys(), ...flink.keys()])]
      .filter((aspect) => eddy.get(aspect) !== asEddyIntends(aspect, flink.get(aspect)))
      .map((aspect) =>
        `${aspect}: Eddy ${JSON.stringify(eddy.get(aspect))}, ` +
        `Flink ${JSON.stringify(flink.get(aspect))}`
      );
    if (differences.length > 0) throw new Error(["The layouts differ.", ...differences].join("\n"));
    console.log(
      `\n## layout\n\n${CASES.length} rows have the same folders, files and lines as from Flink ` +
        `${FLINK_VERSION}, but for decimals without exponents and the folder of the text ` +
        "__DEFAULT_PARTITION__.\n",
    );
  } finally {
    await Deno.remove(scratch, { recursive: true });
  }
}
