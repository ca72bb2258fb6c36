import { existsSync, globSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { messageOf } from "../../runtime/util/errors.ts";
import { cachedFolder, Unavailable } from "./cache.ts";
import { findProgram, type Program, runProgram } from "./program.ts";

/**
 * Unpacks a Debian package, and those it needs that the machine lacks, into the cache. That takes
 * no root. Gives the program that matches `pattern`, a glob below the package's root.
 */
export async function unpackDebianProgram(
  packageName: string,
  pattern: string,
  installAdvice: string,
): Promise<Program> {
  try {
    if (!findProgram("apt-get")) throw new Error("this machine has no apt-get");
    const root = await cachedFolder(packageName, (folder) => unpack(packageName, folder));
    const inRoot = (glob: string) => globSync(glob, { cwd: root }).map((path) => join(root, path));
    const [path] = inRoot(pattern);
    if (path === undefined) throw new Error(`it holds no ${pattern}`);
    return { path, env: { LD_LIBRARY_PATH: inRoot("{usr/lib,lib}/*-linux-*").join(":") } };
  } catch (error) {
    throw new Unavailable(
      `${installAdvice} (The package ${packageName} could not be fetched: ${messageOf(error)})`,
    );
  }
}

async function unpack(packageName: string, root: string): Promise<void> {
  const downloads = join(root, "downloads");
  await Deno.mkdir(join(downloads, "lists/partial"), { recursive: true });
  // Package lists of our own, since only root may refresh the machine's.
  const folders = ["-o", `Dir::State::Lists=${downloads}/lists`, "-o", `Dir::Cache=${downloads}`];
  const apt = (...args: string[]) =>
    runProgram({ path: "apt-get" }, [...folders, ...args], downloads);
  await apt("update");
  const plan = await apt("install", "--simulate", "--no-install-recommends", packageName);
  const lacking = [...plan.matchAll(/^Inst (\S+)/gm)].map((match) => match[1]);
  await apt("download", ...new Set([packageName, ...lacking]));
  for (const file of globSync("*.deb", { cwd: downloads })) {
    await runProgram({ path: "dpkg" }, ["-x", file, root], downloads);
  }
  await Deno.remove(downloads, { recursive: true });
  repointLinks(root, root);
}

/** Links expect to stand below `/`. Points each at the unpacked file, or else at the machine's. */
function repointLinks(root: string, folder: string): void {
  for (const entry of [...Deno.readDirSync(folder)]) {
    const path = join(folder, entry.name);
    if (entry.isDirectory) repointLinks(root, path);
    if (!entry.isSymlink) continue;
    const installed = resolve("/", relative(root, folder), Deno.readLinkSync(path));
    const unpacked = join(root, installed);
    const useMachines = !existsSync(unpacked) && existsSync(installed);
    Deno.removeSync(path);
    Deno.symlinkSync(useMachines ? installed : relative(dirname(path), unpacked), path);
  }
}
