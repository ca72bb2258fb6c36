// Holds Eddy's Parquet folders against Spark's.
import assert from "node:assert/strict";
import { cpSync, globSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { openParquetSink } from "../../support/folder_sinks.ts";
import { field } from "../../../runtime/model/schema.ts";
import { outbox, publishAll, scratch, sinkOptions } from "../../sinks/support.ts";
import { duckdbView, pandasView, queryParts, sparkViews, type View } from "./parquet_readers.ts";

const ODD_VALUES = ["US", "a/b=%41 +é", "x:y#?*", "{a}[b]^", "a\tb", " a ", "_a", "a,<b>|", null];
/** Alone in a folder, each of these would make some reader guess a type other than text. */
const TYPED_VALUES = ["007", "1d", "NaN", "epoch", "2025-1-5", "12:30:00"];

/**
 * The two differences that are meant, as Eddy's words and Spark's. Spark stores times as the
 * deprecated INT96, which names no zone. And pandas fails on a folder with Spark's name for null.
 */
const TIME_TYPES = {
  "The files": ["INT64 TIMESTAMP_MICROS", "INT96"],
  "pandas": ["datetime64[us, UTC]", "datetime64[ns]"],
  "DuckDB": ["TIMESTAMP WITH TIME ZONE", "TIMESTAMP"],
  "Spark": ["timestamp", "timestamp"],
} as const;
const NULL_NAMES = ["__DEFAULT_PARTITION__", "__HIVE_DEFAULT_PARTITION__"] as const;

type Reader = keyof typeof TIME_TYPES;

/** The partitions' folders, each with the ending of its parts' names. */
function shapeOf(folder: string): string[] {
  const shapes = globSync("*=*/*", { cwd: folder })
    .map((path) => `${dirname(path)}/${basename(path).replace(/^part-.*\d\./, "part-*.")}`);
  assert.notEqual(shapes.length, 0, `${folder} has no partitions`);
  return [...new Set(shapes)].sort();
}

async function storedView(folder: string): Promise<View> {
  const columns = await queryParts(
    `SELECT name, concat_ws(' ', type, type_length, converted_type, precision, scale) AS type
    FROM parquet_schema($1) WHERE type IS NOT NULL`,
    folder,
  );
  const rows = await queryParts("SELECT DISTINCT compression FROM parquet_metadata($1)", folder);
  return { types: Object.fromEntries(columns.map(({ name, type }) => [name, type])), rows };
}

function assertSameView(reader: Reader, eddy: View, spark: View): void {
  const [eddyTime, sparkTime] = TIME_TYPES[reader];
  const types = Object.entries(spark.types)
    .map(([name, type]) => [name, type === sparkTime ? eddyTime : type]);
  assert.deepEqual({ [reader]: Object.entries(eddy.types) }, { [reader]: types });
  const lines = ({ rows }: View): string[] =>
    rows.map((row) => JSON.stringify(row).replace(/\+00(:00)?"/g, '"')).sort();
  assert.deepEqual({ [reader]: lines(eddy) }, { [reader]: lines(spark) });
}

/** Has Eddy write a partition for each value, in place of whatever the folder holds. */
async function writePartitions(folder: string, values: (string | null)[]): Promise<string> {
  const fields = { place: field.integer(), key: field.text().optional() };
  await publishAll(
    openParquetSink(
      folder,
      { fields, partitionBy: "key" },
      sinkOptions({ ifOccupied: "deleteAllOutput" }),
    ),
    outbox(1, values.map((key, place) => ({ place, key }))),
  );
  return folder;
}

function assertKeys(reader: Reader, { rows }: View, values: (string | null)[]): void {
  const keys = rows.toSorted((a, b) => Number(a.place) - Number(b.place)).map(({ key }) => key);
  assert.deepEqual({ [reader]: keys }, { [reader]: values.map((it) => it ?? NULL_NAMES[0]) });
}

/**
 * Throws unless pandas, DuckDB and Spark find the same columns, types and rows in the two outputs
 * of `revenue`. Its countries are tame, so odd partition values are tried in folders of their own.
 */
export async function checkParquetLayout(eddy: string, spark: string): Promise<void> {
  assert.deepEqual(shapeOf(eddy), shapeOf(spark));
  assertSameView("The files", await storedView(eddy), await storedView(spark));
  assertSameView("pandas", await pandasView(eddy), await pandasView(spark));
  assertSameView("DuckDB", await duckdbView(eddy), await duckdbView(spark));

  using temporary = scratch();
  const place = (name: string | number): string => join(temporary.path, String(name));
  const samples = [ODD_VALUES, ...TYPED_VALUES.map((value) => [value])];
  // The first replaces Spark's output, as in a migration.
  cpSync(spark, place(0), { recursive: true });
  const folders = await Promise.all(samples.map((it, at) => writePartitions(place(at), it)));
  // Spark's log names its parts by their absolute paths, which do not hold for a copy.
  const sparkParts = place("spark-parts");
  cpSync(spark, sparkParts, { recursive: true, filter: (it) => !it.endsWith("_spark_metadata") });
  const [ofEddy, ofSpark, ...ofSamples] = await sparkViews(
    { write: place("spark"), values: ODD_VALUES, read: [eddy, sparkParts, ...folders] },
    temporary.path,
  );
  assertSameView("Spark", ofEddy, ofSpark);
  assert.deepEqual(
    shapeOf(folders[0]),
    shapeOf(place("spark")).map((path) => path.replace(NULL_NAMES[1], NULL_NAMES[0])).sort(),
  );
  for (const [at, values] of samples.entries()) {
    assertKeys("Spark", ofSamples[at], values);
    assertKeys("DuckDB", await duckdbView(folders[at]), values);
    assertKeys("pandas", await pandasView(folders[at]), values);
  }
}
