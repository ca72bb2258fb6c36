import { dirname } from "node:path";
import { messageOf, RunError, UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Producer } from "../connector.ts";

/** Writes a JSON Lines file from its start. */
export async function openFileProducer(
  path: string,
  { overwrite }: { readonly overwrite: boolean },
): Promise<Producer> {
  const folder = dirname(path);
  const explain = (cause: unknown): never => {
    if (cause instanceof Deno.errors.AlreadyExists) {
      throw new UsageError(`${folder} has such files already.`, {
        place: folder,
        remedy: `Change ${setting("out")}, or replace the file, whoever wrote it, with ` +
          `${setting("overwrite")}.`,
      });
    }
    throw new RunError(`${folder} cannot be written: ${messageOf(cause)}.`, {
      place: folder,
      cause,
    });
  };
  await Deno.mkdir(folder, { recursive: true }).catch(explain);
  const mode = { write: true, create: true, truncate: true, createNew: !overwrite };
  const writer = (await Deno.open(path, mode).catch(explain)).writable.getWriter();
  const encoder = new TextEncoder();
  return {
    wasEmpty: true,
    write: (records) =>
      writer.write(encoder.encode(records.map(({ value }) => `${value}\n`).join(""))).catch(
        explain,
      ),
    close: () => writer.close(),
  };
}
