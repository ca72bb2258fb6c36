import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { openPostgresSink } from "../../runtime/connectors/postgres/sink.ts";
import { StoppedInOutage } from "../../runtime/util/retry.ts";
import { serviceTest, startPostgres, waitFor } from "../services/mod.ts";
import { publishAll, sinkOptions } from "../sinks/support.ts";
import { type Fate, NUMBERED, numbered, scratchTable, startRelay } from "./support.ts";

const WRITER = fileURLToPath(new URL("interrupted_writer.ts", import.meta.url));
const THREE_OUTBOXES = [10, 11, 20, 21, 30, 31];

function spawnWriter(url: string, step: string, signal: Deno.Signal): Deno.ChildProcess {
  const args = ["run", "-A", "--no-check", WRITER, url, step, signal];
  return new Deno.Command(Deno.execPath(), { args, stdout: "piped" }).spawn();
}

/** Goes on as a restart does, from a checkpoint that holds outbox 2. */
function succeed(url: string): Promise<void> {
  const options = sinkOptions({ committedSequence: 2, publishedSequence: 1 });
  return publishAll(openPostgresSink(url, NUMBERED, options), numbered(2), numbered(3));
}

/** Gives `fate` to the first chunk that matches, and passes all others. */
function once(pattern: RegExp, fate: Fate) {
  let done = false;
  return (sent: string): Fate => {
    if (done || !pattern.test(sent)) return "pass";
    done = true;
    return fate;
  };
}

for (const step of ["before commit", "during commit", "after commit"]) {
  serviceTest(
    `Postgres has each row once after kill -9 ${step}`,
    ["postgres"],
    async (services) => {
      const table = await scratchTable(services.postgres.url);
      assert.equal((await spawnWriter(table.url, step, "SIGKILL").output()).signal, "SIGKILL");
      assert.equal((await table.numbers()).length, step === "after commit" ? 4 : 2);
      await succeed(table.url);
      assert.deepEqual(await table.numbers(), THREE_OUTBOXES);
    },
  );
}

serviceTest("a writer frozen in its transaction is passed, and adds nothing when it wakes", [
  "postgres",
], async ({ postgres }) => {
  const table = await scratchTable(postgres.url);
  const frozen = spawnWriter(table.url, "during commit", "SIGSTOP");
  await frozen.stdout.getReader().read();
  try {
    await succeed(table.url);
  } finally {
    frozen.kill("SIGCONT");
  }
  assert.equal((await frozen.status).code, 0);
  assert.deepEqual(await table.numbers(), THREE_OUTBOXES);
});

for (
  const [what, pattern, fate] of [
    ["the reply to a commit is lost", /COMMIT\0/, "pass, and lose the reply"],
    ["the link stalls inside a statement", /"10","11"/, "pass half, then stall"],
  ] as const
) {
  serviceTest(`Postgres has each row once when ${what}`, ["postgres"], async ({ postgres }) => {
    const table = await scratchTable(postgres.url);
    let decide = (_sent: string): Fate => "pass";
    using relay = startRelay(table.url, (sent) => decide(sent));
    const options = sinkOptions();
    const sink = await openPostgresSink(`${relay.url}&reply_timeout=1`, NUMBERED, options);
    decide = once(pattern, fate);
    await publishAll(Promise.resolve(sink), numbered(1), numbered(2), numbered(3));
    assert.deepEqual(await table.numbers(), THREE_OUTBOXES);
    // A failure that the next attempt gets past is worth a notice only if it took a second.
    if (fate.endsWith("stall")) assert.match(options.notices.join(), /is down.*is back/);
  });
}

serviceTest("openPostgresSink waits for a stopped server, until the run is told to stop", [
  "postgres",
], async () => {
  await using server = await startPostgres();
  const table = await scratchTable(server.url);
  const stop = new AbortController();
  const options = sinkOptions({ signal: stop.signal });
  const sink = await openPostgresSink(table.url, NUMBERED, options);
  await sink.publish(numbered(1));
  // SIGQUIT is a crash: the server must replay its log.
  for (const [sequence, signal] of [[2, "SIGINT"], [3, "SIGQUIT"]] as const) {
    await server.stop(signal);
    options.notices.length = 0;
    const publishing = sink.publish(numbered(sequence));
    await waitFor("the outage to be told", () => options.notices.length > 0);
    await server.start();
    await publishing;
  }
  assert.deepEqual(await table.numbers(), THREE_OUTBOXES);

  await server.stop();
  const publishing = sink.publish(numbered(4));
  stop.abort();
  await assert.rejects(publishing, StoppedInOutage);
  await sink.close();
});
