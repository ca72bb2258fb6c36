// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { TopicSet } from "../../runtime/connectors/kafka/topic_set.ts";
import { locate } from "../../runtime/connectors/list.ts";

Deno.test("TopicSet takes the names that the same pattern takes as a regular expression", async () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  await fc.assert(
    fc.property(
      text("a", "b", ".", "*"),
      text("a", "b", "*"),
      text("a", "b", "."),
      (a, b, name) => {
        const pattern = `${a}*${b}`;
        const fits = new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", ".*")}$`);
        assert.equal(new TopicSet(pattern).verdictOn({ name }) === "taken", fits.test(name));
      },
    ),
    { seed: 20_250_831, numRuns: 3000 },
  );
});

Deno.test("TopicSet leaves out markers, internal topics and the run's own output", () => {
  const verdict = (pattern, name, isInternal = false) =>
    new TopicSet(pattern, ["topic totals"]).verdictOn({ name, isInternal });
  assert.equal(verdict("*", "orders"), "taken");
  assert.equal(verdict("*", "totals"), "own output");
  assert.equal(verdict("*", "other.eddy-marker"), undefined);
  assert.equal(verdict("*", "_schemas"), undefined);
  assert.equal(verdict("_*", "_audit"), "taken");
  assert.equal(verdict("_*", "__consumer_offsets", true), undefined);
});

Deno.test("locate takes several topics for a source only, in any order", () => {
  const identity = (topics) => locate("source", `kafka://a:1,b:2/${topics}`, "").identity;
  assert.equal(identity("b,a*,b"), identity("a*, b"));
  assert.equal(identity("a,a"), "topic a");
  for (const topics of ["a,", "a b", "a/b", ""]) assert.throws(() => identity(topics), /commas/);
  for (const role of ["sink", "deadLetters", "producer"]) {
    assert.throws(() => locate(role, "kafka://a:1/b*", ""), /Only a source/);
  }
});
