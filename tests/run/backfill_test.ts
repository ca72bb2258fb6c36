// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import { serviceTest } from "../services/mod.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { uniqueName, Workspace } from "../support/eddy.ts";
import { assertSameRows, iso } from "../support/rows.ts";
import { adTopics } from "./support.ts";

const records = adRecords(3000), all = batchCtr(records.impressions, records.clicks);
const OUTPUT = "output/ctr_results";

/** The records between two seconds of the traffic, by source. */
const spanOf = (from, until) =>
  Object.fromEntries(
    Object.entries(records).map(([source, some]) => [
      source,
      some.filter(({ ts }) => ts >= T0 + 1000 * from && ts < T0 + 1000 * until),
    ]),
  );

const send = (topics, span) =>
  Promise.all(Object.entries(span).map(([source, some]) => topics.send(source, some)));

const startingIn = (rows, from, until) =>
  rows.filter(({ window_start }) =>
    window_start >= iso(T0 + 1000 * from) && window_start < iso(T0 + 1000 * until)
  );

serviceTest("a series of runs that catch up gives the rows of one run", [
  "kafka",
  "redis",
  "nats",
], async ({ kafka, redis, nats }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  const args = ["run", "ctr", ...topics.flags, "--state", redis.url, "--name", uniqueName("cron")];
  await send(topics, spanOf(0, 100));
  await space.run([...args, "--catch-up"], { says: /Caught up\. Open windows stay open/ });
  assertSameRows(await space.rows(OUTPUT), startingIn(all, 0, 60));

  await send(topics, spanOf(100, 205));
  const asNode = [...args, "--catch-up", "--nats", nats.url, "--workers", "2"];
  await space.run(asNode, { says: /Caught up/ });
  assertSameRows(await space.rows(OUTPUT), startingIn(all, 0, 180));

  await send(topics, spanOf(205, 400));
  await space.run([...args, "--until-end"]);
  assertSameRows(await space.rows(OUTPUT), all);
});

serviceTest(
  "a partition's silence adds up over runs that catch up",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using topics = await adTopics(kafka.brokers);
    const args = ["run", "ctr", ...topics.flags, "--catch-up", "--idle-after", "3s"];
    await send(topics, spanOf(0, 100));
    await space.run(args);
    const { impressions, clicks } = spanOf(100, 205);
    await topics.send("impressions", impressions, 0);
    await topics.send("clicks", clicks, 0);
    await space.run(args);
    assertSameRows(await space.rows(OUTPUT), startingIn(all, 0, 180));
  },
);

serviceTest(
  "a run goes on after --until-end, and repeats no window",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using topics = await adTopics(kafka.brokers);
    const args = ["run", "ctr", ...topics.flags], first = spanOf(0, 100);
    await send(topics, first);
    await space.run([...args, "--until-end"], {
      says: /ends at 2025-08-31T08:11:39.9.*--catch-up/,
    });
    const rest = spanOf(100, 400), count = rest.impressions.length;
    await send(topics, rest);
    await space.run([...args, "--until-end"], {
      says: RegExp(`${count} newer records wait in source impressions.*--catch-up`),
    });
    await space.run([...args, "--catch-up", "--workers", "2"], {
      says: /windows that start before 2025-08-31T08:12:00Z were closed[^]*\(late: /,
    });
    await space.run([...args, "--until-end"]);
    assertSameRows(await space.rows(OUTPUT), [
      ...batchCtr(first.impressions, first.clicks),
      ...startingIn(all, 120, 400),
    ]);
  },
);

serviceTest(
  "topics take over from files at the end of their range",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using topics = await adTopics(kafka.brokers);
    const args = ["run", "ctr", "--state", "state"];
    await space.run([
      ...args,
      ...space.sources(spanOf(0, 140)),
      "--results-until",
      iso(T0 + 90_000),
    ]);
    await send(topics, spanOf(50, 400));
    await space.run([...args, ...topics.flags, "--until-end"], { says: /reads the topics anew/ });
    assertSameRows(await space.rows(OUTPUT), all);
  },
);

serviceTest(
  "a live run appends to the sinks of a backfill from files",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using topics = await adTopics(kafka.brokers);
    const files = space.sources(spanOf(0, 140)), boundary = iso(T0 + 90_000);
    await space.run(["run", "ctr", ...files, "--results-until", boundary], {
      says: /give --append --results-from 2025-08-31T08:11:30Z/,
    });
    await send(topics, spanOf(50, 400));
    await space.run([
      "run",
      "ctr",
      ...topics.flags,
      "--until-end",
      "--append",
      "--results-from",
      boundary,
    ]);
    assertSameRows(await space.rows(OUTPUT), all);
  },
);
