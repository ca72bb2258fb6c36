// Records half-done runs for a new version of the stored formats: record.ts NAME.json.gz
// Keep the earlier recordings, since every release must open them.
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { Workspace } from "../../support/eddy.ts";
import { saveFiles } from "./places.ts";
import { INPUTS, placesIn } from "./runs.ts";

await using space = new Workspace();
for (const [job, input] of Object.entries(INPUTS)) {
  // The crash leaves open windows, rows in the sinks, and an outbox that is not marked as done.
  const env = { CRASH_AT: "outbox published", CRASH_TURN: "2" },
    script = "tests/support/crashing_eddy.ts";
  const { signal, stderr } = await space.start([
    "run",
    job,
    ...input(space),
    ...placesIn(`runs/${job}`),
  ], { script, env }).ended;
  assert.equal(signal, "SIGKILL", stderr);
}
await Deno.writeFile(
  new URL(Deno.args[0], import.meta.url),
  gzipSync(JSON.stringify(saveFiles(space, "runs"))),
);
