/** For each line of input, writes as generation 2 and stops itself with SIGSTOP at one step. */
import { createInterface } from "node:readline";
import process from "node:process";
import { sinkOptions } from "./support.ts";
import { contested, numberedOutbox, type Report, type Turn } from "./takeover.ts";

const report = (what: Report) => console.log(JSON.stringify(what));

for await (const line of createInterface({ input: process.stdin })) {
  const { kind, folder, stepsBefore }: Turn = JSON.parse(line);
  const { open, outboxCount } = contested[kind];
  let steps = 0, committed = 0;
  const onStep = (frozenAt: string) => {
    if (steps++ !== stepsBefore) return;
    report({ frozenAt, committed });
    Deno.kill(Deno.pid, "SIGSTOP");
  };
  try {
    const sink = await open(
      folder,
      sinkOptions({ generation: 2, ifOccupied: "overwrite", onStep }),
    );
    try {
      while (committed < outboxCount) await sink.publish(numberedOutbox(++committed));
    } finally {
      await sink.close();
    }
    report({});
  } catch (error) {
    report({ error: String(error) });
  }
}
