// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { parseCsv } from "../../runtime/formats/csv/parse.ts";
import { launchBrowser } from "../services/browser.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { ROOT, Workspace } from "../support/eddy.ts";

const DEMO_SINKS = {
  attribution: "output/demo/checkout_attribution",
  ctr: "output/demo/ctr_results",
  orders: "output/demo/analytics-results.jsonl",
  revenue: "output/demo/parquet",
};
const MARKUP = `<img src="x" onerror="alert(1)"><b>sale</b>`;
const START_MS = Date.parse("2025-11-24T10:00:00Z");

/** Starts a run, and gives its console's address once every job is at work. */
async function startConsole(workspace, args, address = "127.0.0.1:0") {
  const run = workspace.start(["run", ...args, "--http", address]);
  const url = await waitFor("the console's address", () => {
    assert(!run.exited, run.stderr);
    return /Console: (\S+)/.exec(run.stderr)?.[1];
  });
  await waitFor("the jobs to be ready", async () => {
    assert(!run.exited, run.stderr);
    return await (await fetch(`${url}readyz`)).text() === "ready\n";
  });
  return { run, url };
}

/** A page that notes each error it logs, and each request that leaves the console. */
async function openPage(browser, url) {
  // A zone far from UTC shows up any time that is written in the browser's own.
  const page = await browser.newPage({ timezoneId: "Asia/Kathmandu" });
  const faults = [];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  await page.goto(url);
  return { page, faults };
}

async function visit(page, job, view) {
  await page.getByRole("navigation", { name: "Jobs" }).getByText(job, { exact: true }).click();
  await page.getByRole("heading", { level: 1, name: job }).waitFor();
  await page.getByRole("navigation", { name: "Views" }).getByText(view).click();
  await page.locator("#views [aria-current]", { hasText: view }).waitFor();
}

/** The rows of a table as text by heading, once it has some that match the selector. */
async function readTable(page, name, rowSelector = "tr") {
  const table = page.getByRole("region", { name, exact: true });
  const rows = table.locator(`tbody ${rowSelector}`);
  await rows.first().waitFor();
  const headings = await table.locator("th").allTextContents();
  const lines = await rows.evaluateAll((all) =>
    all.map((row) => [...row.cells].map((cell) => cell.textContent))
  );
  return lines.map((cells) => Object.fromEntries(headings.map((name, at) => [name, cells[at]])));
}

/** What the chart library was given to draw: the datasets of each chart, by its title. */
function readCharts(page) {
  return page.locator(".chart").evaluateAll((cards) =>
    Object.fromEntries(cards.map((card) => [
      card.querySelector("h2").textContent,
      globalThis.Chart.getChart(card.querySelector("canvas")).data.datasets
        .map(({ label, data, borderDash }) => ({ label, data, isDashed: Boolean(borderDash) })),
    ]))
  );
}

/** Whether a cell shows a sink's value: a time in UTC, a fraction to four decimals. */
function shows(cell, value) {
  if (typeof value === "number") return Math.abs(Number(cell) - value) <= 0.0000501;
  return cell === String(value).replace(/^([\d-]{10})T(.*)Z$/, "$1 $2");
}

async function lookUp(page, stage, key) {
  await page.getByLabel("Stage").selectOption(stage);
  for (const [field, text] of Object.entries(key)) {
    await page.getByLabel(field, { exact: true }).fill(text);
  }
  await page.getByRole("button", { name: "Look up" }).click();
}

serviceTest("the console shows the shipped jobs", ["browser"], async (services, t) => {
  await using workspace = new Workspace();
  await using browser = await launchBrowser(services.browser);
  const { url } = await startConsole(workspace, [`${ROOT}jobs`]);
  const { page, faults } = await openPage(browser, url);

  for (const [job, sink] of Object.entries(DEMO_SINKS)) {
    await t.step(`${job}: every chart has data, and the rows are the sink's`, async () => {
      await visit(page, job, "Results");
      const shown = await readTable(page, "Latest rows", "tr.final");
      await waitFor("final figures in every chart", async () => {
        const charts = Object.values(await readCharts(page));
        assert(charts.length > 0);
        return charts.every((sets) => sets.some(({ data, isDashed }) => !isDashed && data.length));
      });
      assert.equal(await page.locator(".chart canvas:not(:visible)").count(), 0);

      const written = await workspace.rows(sink);
      for (const cells of shown) {
        const isIt = (row) => Object.keys(row).every((name) => shows(cells[name], row[name]));
        assert(written.some(isIt), `The sink has no row ${JSON.stringify(cells)}`);
      }
    });
  }

  await t.step("the CTR chart draws the sink's figures, and open windows dashed", async () => {
    await visit(page, "ctr", "Results");
    const [open] = await readTable(page, "Latest rows", "tr.open");
    assert.equal(open.State, "provisional");
    const sets = (await readCharts(page))["CTR by campaign"];
    assert(sets.some(({ isDashed, data }) => isDashed && data.length > 0));

    const solid = sets.filter(({ isDashed }) => !isDashed);
    const written = await workspace.rows(DEMO_SINKS.ctr);
    assert.deepEqual(solid.map(({ label }) => label), ["campaign-1", "campaign-2", "campaign-3"]);
    for (const { label, data } of solid) {
      const points = written.filter(({ campaign_id }) => campaign_id === label)
        .map(({ window_start, ctr }) => ({ x: Date.parse(window_start), y: ctr }));
      // The sink may have gained a window since the page last asked.
      assert.deepEqual(data, points.slice(0, Math.max(1, data.length)));
    }
  });

  await t.step("open windows can be left out of the table", async () => {
    await page.getByLabel("Open windows").uncheck();
    const states = (await readTable(page, "Latest rows")).map(({ State }) => State);
    assert.deepEqual([...new Set(states)], ["final"]);
  });

  await t.step("the rows download as CSV", async () => {
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("link", { name: "Download CSV" }).click(),
    ]);
    const [heading, first] = parseCsv(await Deno.readTextFile(await download.path()));
    assert.deepEqual(heading.slice(-3), ["impressions", "clicks", "ctr"]);
    assert.match(first[0], /^campaign-\d$/);
  });

  await t.step("the pipeline has rates and partitions, and refreshes in place", async () => {
    await visit(page, "ctr", "Pipeline");
    const partitions = await readTable(page, "Partitions");
    assert.deepEqual(partitions.map(({ Source }) => Source), ["clicks", "impressions"]);
    assert.match(await page.locator(".why p").textContent(), /impressions|clicks|checkpoint|sink/);

    const table = page.getByRole("region", { name: "Partitions" });
    await table.focus();
    await table.getByText("impressions").selectText();
    await page.locator("[data-key=impression] .rate b", { hasText: /[1-9]/ }).waitFor();
    const before = await table.textContent();
    await waitFor("the watermark to move", async () => await table.textContent() !== before);
    assert.deepEqual(
      await table.evaluate((it) => [it === document.activeElement, String(getSelection())]),
      [true, "impressions"],
    );
  });

  await t.step("the actor of an open window is found", async () => {
    await visit(page, "ctr", "Results");
    const open = await readTable(page, "Latest rows", "tr.open");
    // The newest window lives on for long enough.
    const [row] = open.sort((a, b) => b.window_start.localeCompare(a.window_start));
    await visit(page, "ctr", "Actors");
    const { campaign_id, window_start } = row;
    await lookUp(page, "campaign_window", { campaign_id, window_start });
    const state = JSON.parse(await page.locator("pre").textContent());
    assert(state.impressions >= Number(row.impressions));
    assert.equal(await page.locator(".timers li").count(), 1);

    await lookUp(page, "impression", { impr_id: "never shown" });
    await page.getByText("No live actor has this key").waitFor();
    assert.equal(await page.locator("pre").count(), 0);
  });

  await t.step("a run of the daily job appears with its steps", async () => {
    await page.getByRole("link", { name: "daily" }).click();
    await page.getByText("No run yet").waitFor();
    const date = (await workspace.rows(DEMO_SINKS.revenue))[0].window_start.slice(0, 10);
    const settings = ["--set", `date=${date}`, "--set", "output=output/demo"];
    await workspace.run(["run", "daily", "--name", "daily-demo", ...settings]);
    await page.locator(".run header").getByText(/succeeded|warning/).waitFor();
    const steps = await readTable(page, `Steps of the run for ${date}`);
    assert.deepEqual(steps.map(({ Step }) => Step), ["prepare", "run", "check quality"]);
  });

  await t.step("no view is wider than a phone", async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    for (const view of ["Results", "Pipeline", "Actors", "Dead letters"]) {
      await visit(page, "attribution", view);
      await page.locator("#view :is(td, input[name])").first().waitFor();
      assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), view);
    }
  });

  assert.deepEqual(faults, []);
});

serviceTest(
  "the console shows data as text, and outlives its server",
  ["browser"],
  async (services, t) => {
    await using workspace = new Workspace();
    await using browser = await launchBrowser(services.browser);
    const clicks = workspace.sources({
      clicks: [{ click_id: 1, impr_id: 1, ts: START_MS + 1000 }],
    });
    const { run, url } = await startConsole(workspace, [
      ...["ctr", ...clicks, "--source", "impressions=-"],
      ...["--on-bad-record", "dead-letter", "--checkpoint-every", "200ms"],
      // The jump to the next minute has one witness, so it is believed only once the pipe is idle.
      ...["--idle-after", "500ms"],
    ]);
    await run.feed([
      { impr_id: 1, campaign_id: MARKUP, ts: START_MS },
      { impr_id: 2, campaign_id: MARKUP, ts: START_MS + 1 },
      { impr_id: 3, campaign_id: MARKUP, ts: MARKUP },
      { impr_id: 4, campaign_id: MARKUP, ts: START_MS + 60_000 },
      { impr_id: 5, campaign_id: "plain", ts: START_MS + 70_000 },
    ]);
    const { page, faults } = await openPage(browser, url);
    const assertNoMarkup = async () => assert.equal(await page.locator("main img").count(), 0);

    await t.step("a campaign named with HTML is text in the table and the legend", async () => {
      assert.deepEqual(await readTable(page, "Latest rows", "tr.final"), [{
        State: "final",
        campaign_id: MARKUP,
        window_start: "2025-11-24 10:00:00",
        window_end: "2025-11-24 10:00:30",
        impressions: "2",
        clicks: "1",
        ctr: "0.5000",
      }]);
      assert((await page.locator(".legend .name").allTextContents()).includes(MARKUP));
      await assertNoMarkup();
    });

    await t.step("it is text in an actor", async () => {
      await visit(page, "ctr", "Actors");
      await lookUp(page, "impression", { impr_id: "4" });
      assert((await page.locator("pre").textContent()).includes(JSON.stringify(MARKUP)));
      await assertNoMarkup();
    });

    await t.step(
      "a dead letter has its reason, position and record, and is accounted for",
      async () => {
        await visit(page, "ctr", "Dead letters");
        const [letter] = await readTable(page, "Dead letters");
        assert.equal(letter.Reason, "bad");
        assert.match(letter.Position, /, line 3$/);
        assert.equal(JSON.parse(letter.Record).ts, MARKUP);
        const account = await waitFor("all records to be accounted for", async () => {
          const accounts = await readTable(page, "Record counts");
          return accounts.find(({ Source, Read }) => Source === "impressions" && Read === "5");
        });
        assert.deepEqual([account.Counted, account.Bad], ["4", "1"]);
        await assertNoMarkup();
        assert.deepEqual(faults, []);
      },
    );

    await t.step("the page says that the server is away, and follows the next one", async () => {
      await run.stop("SIGKILL");
      await page.getByRole("alert").getByText("The server does not answer").waitFor();
      assert.equal((await readTable(page, "Dead letters")).length, 1);

      await startConsole(workspace, ["orders"], new URL(url).host);
      await page.getByRole("heading", { level: 1, name: "orders" }).waitFor();
      await page.locator("#connection", { hasText: "Live" }).waitFor();
      assert.equal(await page.getByRole("alert").textContent(), "");
    });
  },
);
