import { existsSync, globSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../../runtime/util/errors.ts";
import { cachedFolder, Unavailable } from "./cache.ts";
import { unpackDebianProgram } from "./debian.ts";
import { findProgram, type Program, runProgram } from "./program.ts";

/** These JVMs live for seconds and share the machine, so a quick start beats peak speed. */
export const QUICK_JVM_FLAGS = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"];

let java: Promise<Program> | undefined;

/** Java 17 or later: the machine's, or else Debian's in the cache. */
export function findJava(): Promise<Program> {
  return java ??= (async () => {
    for (const path of ["java", ...globSync("/usr/lib/jvm/*/bin/java")]) {
      const installed = path === "java" ? findProgram(path) : { path };
      const version = installed && await runProgram(installed, ["-version"]).catch(() => "");
      if (installed && Number(version?.match(/version "(\d+)/)?.[1]) >= 17) return installed;
    }
    return await unpackDebianProgram(
      "default-jre-headless",
      "usr/lib/jvm/*/bin/java",
      "Install Java 17 or later.",
    );
  })();
}

/**
 * The class path of Maven artifacts (`group:artifact:version`) and all that they depend on.
 * @param excluded Dependencies to leave out, as `group:artifact`.
 */
export async function mavenClassPath(
  name: string,
  artifacts: string[],
  excluded: string[] = [],
): Promise<string> {
  const folder = await cachedFolder(name, async (folder) => {
    await Deno.writeTextFile(join(folder, "pom.xml"), projectFile(artifacts, excluded));
    await fetchWithMaven(name, folder, ["dependency:copy-dependencies"]);
  });
  return join(folder, "*");
}

/** A folder with the contents of an archive, `group:artifact:version:packaging:classifier`. */
export function mavenArchive(name: string, artifact: string): Promise<string> {
  return cachedFolder(name, async (folder) => {
    await Deno.writeTextFile(join(folder, "pom.xml"), projectFile([], []));
    await fetchWithMaven(name, folder, ["dependency:unpack", `-Dartifact=${artifact}`]);
  });
}

async function fetchWithMaven(name: string, folder: string, goal: string[]): Promise<void> {
  const maven = findProgram("mvn") ??
    await unpackDebianProgram("maven", "usr/share/maven/bin/mvn", "Install Maven.");
  const java = await findJava();
  const env = { ...maven.env, ...java.env };
  if (java.path !== findProgram("java")?.path) env.JAVA_HOME = dirname(dirname(java.path));
  if (java.env) await trustMachineCertificates(java, env.JAVA_HOME);
  const args = ["-B", "-q", ...goal, "-DoutputDirectory=."];
  await runProgram({ path: maven.path, env }, args, folder).catch((error) => {
    throw new Unavailable(`Maven could not fetch ${name}: ${messageOf(error)}`);
  });
}

/** An unpacked Java has no trust store, which its installation would have made. */
async function trustMachineCertificates(java: Program, javaHome: string): Promise<void> {
  const store = join(javaHome, "lib/security/cacerts");
  if (existsSync(store)) return;
  const keytool = { path: join(javaHome, "bin/keytool"), env: java.env };
  const unfinished = join(await Deno.makeTempDir({ dir: javaHome }), "cacerts");
  for (const file of globSync("/etc/ssl/certs/*.pem")) {
    await runProgram(keytool, [
      ...["-importcert", "-noprompt", "-alias", file, "-file", file],
      ...["-keystore", unfinished, "-storetype", "JKS", "-storepass", "changeit"],
    ]);
  }
  await Deno.rename(unfinished, store);
}

function projectFile(artifacts: string[], excluded: string[]): string {
  const exclusions = excluded.map((it) => it.split(":")).map(([group, id]) =>
    `<exclusion><groupId>${group}</groupId><artifactId>${id}</artifactId></exclusion>`
  );
  const dependencies = artifacts.map((artifact) => {
    const [group, id, version] = artifact.split(":");
    return `<dependency><groupId>${group}</groupId><artifactId>${id}</artifactId>` +
      `<version>${version}</version><exclusions>${exclusions.join("")}</exclusions></dependency>`;
  });
  return `<project><modelVersion>4.0.0</modelVersion>
<groupId>eddy</groupId><artifactId>jars</artifactId><version>1</version>
<dependencies>${dependencies.join("\n")}</dependencies></project>`;
}
