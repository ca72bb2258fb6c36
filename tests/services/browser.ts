import type { Browser } from "playwright-core";
import { messageOf } from "../../runtime/util/errors.ts";
import { Unavailable } from "./cache.ts";
import { unpackDebianProgram } from "./debian.ts";
import { findProgram, type Program, runProgram } from "./program.ts";

const INSTALL_ADVICE = "Install Chromium.";

/** Finds a Chromium that runs, as a service with no server. */
export async function startBrowser(): Promise<{ address: Program }> {
  const program = findProgram("chromium") ?? findProgram("chromium-browser") ??
    await unpackDebianProgram("chromium", "usr/lib/chromium/chromium", INSTALL_ADVICE);
  try {
    await runProgram(program, ["--version"]);
  } catch (error) {
    throw new Unavailable(`${INSTALL_ADVICE} (${messageOf(error)})`);
  }
  return { address: program };
}

/** Starts a headless browser of the caller's own, with an empty profile. */
export async function launchBrowser({ path, env }: Program): Promise<Browser> {
  const { chromium } = await import("playwright-core");
  return await chromium.launch({
    executablePath: path,
    env: { ...Deno.env.toObject(), ...env },
    // Playwright's own flags already turn off background networking, updates and sync.
    args: ["--disable-gpu", "--disable-quic"],
  });
}
