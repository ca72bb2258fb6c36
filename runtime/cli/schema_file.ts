/** Reads the file that `--schema` names, once, so that all threads go by one text. */
import { existsSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { crc32 } from "node:zlib";
import { SCHEMA_BYTES_MAX, SCHEMA_REFERENCES_MAX, SchemaError } from "../formats/binary/schemas.ts";
import { FORMATS } from "../formats/list.ts";
import type { SchemaText } from "../model/source.ts";

export interface SchemaFile {
  /** The name of the format that it is for. */
  readonly format: string;
  readonly schema: SchemaText;
}

/** Reads `FILE` or `FILE#Name`, with the files that it imports. An error's message is a clause. */
export function readSchemaFile(given: string): SchemaFile {
  const [, path, typeName] = /^(.*?)(?:#([\w.]+))?$/s.exec(given)!;
  const extension = extname(path).toLowerCase();
  const format = FORMATS.find(({ schemaFile }) => schemaFile?.extension === extension);
  if (!format) {
    const extensions = FORMATS.flatMap(({ schemaFile }) => schemaFile?.extension ?? []);
    throw new Error(`the file's name must end in one of ${extensions.join(" ")}`);
  }
  const references: SchemaText["references"][number][] = [];
  const seen = new Set([resolve(path)]);
  let sizeBytes = 0;
  const read = (file: string): string => {
    if (!existsSync(file)) throw new Error("there is no such file");
    sizeBytes += Deno.statSync(file).size;
    if (sizeBytes > SCHEMA_BYTES_MAX || seen.size > SCHEMA_REFERENCES_MAX) {
      throw SchemaError.tooLarge();
    }
    const text = Deno.readTextFileSync(file);
    for (const name of format.schemaFile!.importsOf?.(text) ?? []) {
      // One that is not there may be built in, or hold only options. If not, the parser will say.
      const found = findImport(name, file, path);
      if (found === undefined || seen.has(found)) continue;
      seen.add(found);
      references.push({ name, text: read(found) });
    }
    return text;
  };
  return {
    format: format.inputNames![0],
    schema: { name: path, text: read(path), typeName, references },
  };
}

/** An import names its file from the top of the schemas' tree, which is some folder above. */
function findImport(name: string, importer: string, first: string): string | undefined {
  const folders = [importer, first].flatMap((file) => {
    const above = [dirname(resolve(file))];
    while (dirname(above.at(-1)!) !== above.at(-1)) above.push(dirname(above.at(-1)!));
    return above;
  });
  return extname(name) === extname(first)
    ? folders.map((folder) => join(folder, name)).find(existsSync)
    : undefined;
}

/** The same for equal schemas, wherever their files are. */
export function checksumOf({ schema: { text, typeName, references } }: SchemaFile): number {
  return crc32(JSON.stringify([text, typeName, references]));
}
