/** What a reader's schema adds to a writer's: defaults, aliases, and the scale of plain bytes. */
import { Buffer } from "node:buffer";
import { temporalValue } from "../binary/logical_values.ts";
import { setOwn } from "../values/json_parser.ts";
import type { AvroRecord, AvroType } from "./types.ts";
import { bytesValue } from "./values.ts";

/**
 * The writer's type, with the reader's names and defaults. It refuses nothing and drops no field:
 * whether a value fits is up to the job's field that reads it.
 */
export function withReaderSchema(writer: AvroType, reader: AvroType): AvroType {
  const resolved = new Map<AvroRecord, Map<AvroRecord, AvroRecord>>();

  function resolve(writer: AvroType, reader: AvroType | undefined): AvroType {
    if (writer.kind === "union") {
      return { ...writer, branches: writer.branches.map((branch) => resolve(branch, reader)) };
    }
    if (reader?.kind === "union") return resolve(writer, branchLike(writer, reader.branches));
    if (writer.kind === "record" && reader?.kind === "record") return resolveRecord(writer, reader);
    if (writer.kind === "enum" && reader?.kind === "enum") {
      const known = new Set(reader.symbols);
      const symbols = writer.symbols.map((it) => known.has(it) ? it : reader.fallback ?? it);
      return { ...writer, symbols };
    }
    if (writer.kind === "bytes" && reader?.kind === "bytes" && !writer.logical) {
      return reader.logical?.name === "decimal" ? { ...writer, logical: reader.logical } : writer;
    }
    if ("element" in writer && reader?.kind === writer.kind) {
      return { ...writer, element: resolve(writer.element, reader.element) };
    }
    return writer;
  }

  function resolveRecord(writer: AvroRecord, reader: AvroRecord): AvroRecord {
    const byReader = resolved.getOrInsert(writer, new Map()), known = byReader.get(reader);
    if (known) return known;
    const record: AvroRecord = { ...writer, fields: [], defaults: new Map() };
    byReader.set(reader, record);
    const taken = new Set(writer.fields.map(({ name }) => name));
    for (const field of writer.fields) {
      const match = reader.fields.find(({ name }) => name === field.name) ??
        reader.fields.find(({ name, aliases }) => !taken.has(name) && aliases.includes(field.name));
      const name = match?.name ?? field.name;
      taken.add(name);
      record.fields.push({ ...field, name, type: resolve(field.type, match?.type) });
    }
    for (const { name, type, fallback } of reader.fields) {
      const value = taken.has(name) ? undefined : defaultValue(type, fallback);
      if (value !== undefined) record.defaults.set(name, value);
    }
    return record;
  }

  return resolve(writer, reader);
}

function branchLike(writer: AvroType, branches: readonly AvroType[]): AvroType | undefined {
  const alike = branches.filter(({ kind }) => kind === writer.kind);
  return alike.length === 1
    ? alike[0]
    : alike.find((it) => "name" in it && "name" in writer && it.name === writer.name);
}

/** The plain value of a default, or undefined if it is none of this type. */
function defaultValue(type: AvroType, given: unknown): unknown {
  if (given === undefined) return undefined;
  const isObject = typeof given === "object" && given !== null && !Array.isArray(given);
  switch (type.kind) {
    case "union":
      return type.branches.values().map((branch) => defaultValue(branch, given))
        .find((value) => value !== undefined);
    case "null":
      return given === null ? null : undefined;
    case "boolean":
      return typeof given === "boolean" ? given : undefined;
    case "string":
    case "enum":
      return typeof given === "string" ? given : undefined;
    case "long":
      if (typeof given !== "bigint" && !Number.isInteger(given)) return undefined;
      return temporalValue(given as number | bigint, type.logical);
    case "float":
    case "double":
      return typeof given === "number" || typeof given === "bigint" ? Number(given) : undefined;
    case "bytes":
      if (typeof given !== "string" || given.length !== (type.size ?? given.length)) return;
      return bytesValue(Buffer.from(given, "latin1"), type.logical);
    case "array":
      return Array.isArray(given) ? given.map((it) => defaultValue(type.element, it)) : undefined;
    case "map":
      if (!isObject) return undefined;
      return Object.fromEntries(
        Object.entries(given).map(([key, it]) => [key, defaultValue(type.element, it)]),
      );
    case "record": {
      if (!isObject) return undefined;
      const record = {}, members = new Map(Object.entries(given));
      for (const { name, type: inner, fallback } of type.fields) {
        setOwn(record, name, defaultValue(inner, members.has(name) ? members.get(name) : fallback));
      }
      return record;
    }
  }
}
