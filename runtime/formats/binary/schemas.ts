/** What all formats' schemas have in common. */
import { UsageError } from "../../util/errors.ts";

/** The most text in a schema with all that it refers to. */
export const SCHEMA_BYTES_MAX = 4 * 1024 * 1024;
export const SCHEMA_REFERENCES_MAX = 256;

/** A schema cannot be used. The message is a clause, which whoever knows its place completes. */
export class SchemaError extends Error {
  override readonly name = "SchemaError";

  static tooLarge(): SchemaError {
    return new SchemaError(
      `it is larger than the limit of ${SCHEMA_BYTES_MAX / 1024 / 1024} MiB and ` +
        `${SCHEMA_REFERENCES_MAX} references`,
    );
  }
}

/** Runs a library's parser, whose message may quote anything that the schema holds. */
export function parsing<Parsed>(parse: () => Parsed): Parsed {
  try {
    return parse();
  } catch (cause) {
    if (cause instanceof SchemaError || !(cause instanceof Error)) throw cause;
    const words = cause.message.slice(0, 200).replace(/\p{Cc}/gu, " ");
    throw new SchemaError(words, { cause });
  }
}

/** Uses the schema in a file that the user gave. */
export function usingSchemaFile<Result>(path: string, use: () => Result): Result {
  try {
    return use();
  } catch (cause) {
    if (!(cause instanceof SchemaError)) throw cause;
    throw new UsageError(`Cannot use the schema ${path}: ${cause.message}.`, {
      place: path,
      cause,
    });
  }
}
