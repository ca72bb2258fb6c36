// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { scratchTable } from "../postgres/support.ts";
import { serviceTest } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows } from "../support/rows.ts";
import { placesOf, readRecording } from "./stored/places.ts";
import { INPUTS } from "./stored/runs.ts";
import { ordersOf } from "./support.ts";

serviceTest("a refused overwrite leaves every sink and the state as they were", [
  "postgres",
], async ({ postgres }) => {
  await using space = new Workspace();
  const table = await scratchTable(postgres.url);
  const args = [
    ...["run", "orders", ...space.sources({ orders: ordersOf(0, 3) }), "--state", "state"],
    ...["--sink", "csv:csv", "--sink", "jsonl:rows.jsonl", "--sink", table.url],
  ];
  const counts = async () =>
    [await space.rows("csv"), await space.rows("rows.jsonl"), await table.run("TABLE $T")]
      .map(({ length }) => length);
  await space.run(args);
  await table.run(
    "UPDATE $T SET total_orders = 0 WHERE window_start = (SELECT min(window_start) FROM $T)",
  );
  const anew = [...args, "--start-over", "--overwrite"];
  await space.run(anew, { code: 2, says: /cannot tell.*--append.*--delete-all-output/ });
  await space.run([...anew, "--append"], { code: 2, says: /Give one of them/ });
  await space.run(args, { says: /finished before/ });
  assert.deepEqual(await counts(), [3, 3, 3]);

  await space.run([...args, "--start-over", "--append"], { says: /--results-from/ });
  assert.deepEqual(await counts(), [6, 6, 6]);
  await space.run([...anew, "--delete-all-output"]);
  assert.deepEqual(await counts(), [3, 3, 3]);
});

serviceTest("an overwrite clears the sinks that the release d5021fa marked", [
  "kafka",
  "postgres",
  "redis",
], async (services) => {
  await using space = new Workspace();
  const recorded = readRecording("d5021fa.json.gz").find(({ store }) => store === "sqlite");
  const places = await placesOf(space, services, "sqlite");
  await places.restore(recorded);
  for (const name of ["csv/part-0-0", "parquet/part-0-0.parquet"]) {
    space.write(`run/${name}`, "theirs");
  }
  const args = ["run", "ctr", ...INPUTS.ctr(space), ...places.flags, "--sink", "jsonl:expected"];
  await space.run([...args, "--start-over", "--overwrite"]);
  const expected = await space.rows("expected"), { kafka, ...others } = await places.rows();
  for (const rows of Object.values(others)) assertSameRows(rows, expected);
  assertSameRows(kafka, [...recorded.topics.rows, ...expected]);
  assert.equal(existsSync(space.at("run/csv/part-0-0")), false);
});
