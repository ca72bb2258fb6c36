import assert from "node:assert/strict";
import { RunError } from "../../runtime/util/errors.ts";
import { Backoff, Outage, retry, retryOutages, StoppedInOutage } from "../../runtime/util/retry.ts";

Deno.test("Backoff doubles its delay up to a second, with jitter", () => {
  const backoff = new Backoff();
  for (let failures = 0; failures < 2000; failures++) {
    const fullMs = Math.min(4 * 2 ** failures, 1000), delayMs = backoff.nextDelayMs();
    assert.ok(delayMs >= fullMs / 2 && delayMs <= fullMs, `${delayMs} after ${failures}`);
  }
});

Deno.test("retry repeats a passing failure in silence, and not one that is for good", async () => {
  const onOutage = () => assert.fail("a hiccup is no outage");
  const third = ({ failures }: Backoff) =>
    failures < 2 ? Promise.reject(new Error("reset")) : Promise.resolve(failures);
  assert.equal(await retry(third, { onOutage, onRecovery: onOutage }), 2);
  let attempts = 0;
  await assert.rejects(retry(() => Promise.reject(new RunError(`try ${++attempts}`))), /try 1/);
});

Deno.test("retry throws the last failure when the time is up or the signal is aborted", async () => {
  let attempts = 0;
  const fail = () => Promise.reject(new Error(`try ${++attempts}`));
  await assert.rejects(retry(fail, { timeoutMs: 0 }), /try 1/);
  const stop = new AbortController();
  const stopInDelay = () => (setTimeout(() => stop.abort()), fail());
  await assert.rejects(retry(stopInDelay, { signal: stop.signal }), /try 2/);
});

Deno.test("retryOutages tells of an outage and of its end, once each", async () => {
  const told: string[] = [];
  await retryOutages(
    "The server",
    { notify: (message) => told.push(message) },
    () => told.length === 0 ? Promise.reject(new Outage("refused")) : Promise.resolve(),
  );
  assert.deepEqual(told, [
    "The server is down (refused). Trying until it is back.",
    "The server is back.",
  ]);
});

Deno.test("retryOutages outlasts a hiccup after a stop, but not an outage", async () => {
  const options = { notify: assert.fail, signal: AbortSignal.abort() };
  const down = () => Promise.reject(new Outage("refused"));
  let attempts = 0;
  await retryOutages("The server", options, () => ++attempts < 3 ? down() : Promise.resolve());
  await assert.rejects(retryOutages("The server", options, down), StoppedInOutage);
});
