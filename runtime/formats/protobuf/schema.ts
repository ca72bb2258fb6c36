/** Parses Protobuf schemas with `protobufjs`, from text or from descriptors in base64. */
import { Buffer } from "node:buffer";
import protobuf from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import type { SchemaText } from "../../model/source.ts";
import { parsing, SchemaError } from "../binary/schemas.ts";
import { listNames, quote } from "../values/names.ts";
import { addBuiltIn, usualNameOf } from "./built_in.ts";
import { namesAt, type Outline, outlineOfText } from "./outline.ts";
import {
  type ProtoField,
  type ProtoMessage,
  type ProtoType,
  type ScalarName,
  WireType,
  wireTypeOf,
} from "./types.ts";

const BASE64 = /^[A-Za-z0-9+/]+={0,2}\s*$/;
/** The numbers by which descriptors name editions. */
const EDITIONS = new Map([[1000, "2023"], [1001, "2024"]]);

interface ParsedFile {
  readonly packageName?: string;
  readonly imports: readonly string[];
  readonly outline: readonly Outline[];
}

/** One file with all that it imports. Each member throws a `SchemaError`. */
export class ProtoSchema {
  readonly #root = new protobuf.Root();
  readonly #file: ParsedFile;
  readonly #messages = new Map<protobuf.Type, ProtoMessage>();

  constructor({ text, references }: SchemaText) {
    const root = this.#root;
    this.#file = parsing(() => {
      const given = references.filter(({ name }) => !name.startsWith("google/protobuf/"));
      const files = [...given, { text }].map((file) => addFile(root, file.text));
      for (const name of new Set(files.flatMap(({ imports }) => imports.map(usualNameOf)))) {
        if (!given.some((file) => file.name === name)) addBuiltIn(root, name);
      }
      removeUnused(root);
      root.resolveAll();
      return files.at(-1)!;
    });
  }

  /** The message of this name, with or without its package. Default: the file's only one. */
  messageNamed(typeName: string | undefined): ProtoMessage {
    const list = (level: readonly Outline[], prefix: string): string[] =>
      level.filter(({ entry }) => !entry)
        .flatMap(({ name, nested }) => [prefix + name, ...list(nested, `${prefix}${name}.`)]);
    const { outline } = this.#file, names = list(outline, "");
    if (typeName === undefined && outline.length === 1) return this.#messageIn(names[0]);
    const found = names.find((name) => name === typeName || this.#fullName(name) === typeName);
    if (found !== undefined) return this.#messageIn(found);
    if (names.length === 0) throw new SchemaError("it has no message");
    throw new SchemaError(
      `${
        typeName === undefined ? "it has several messages" : `it has no message ${quote(typeName)}`
      }` +
        `; after the file's name, write # and one of ${listNames(names)}`,
    );
  }

  /** The message at the indexes of a registry's framing. */
  messageAt(indexes: readonly number[]): ProtoMessage {
    const names = namesAt(this.#file.outline, indexes);
    if (names.length === 1) return this.#messageIn(names[0]);
    throw new SchemaError(
      names.length === 0
        ? `it has no message at the indexes [${indexes}]`
        : `the indexes [${indexes}] could mean any of ${listNames(names)}, since producers ` +
          "differ on whether a map counts; declare nested messages above map fields",
    );
  }

  #fullName(name: string): string {
    return this.#file.packageName ? `${this.#file.packageName}.${name}` : name;
  }

  #messageIn(name: string): ProtoMessage {
    return parsing(() => this.#message(this.#root.lookupType(`.${this.#fullName(name)}`)));
  }

  #message(type: protobuf.Type): ProtoMessage {
    const known = this.#messages.get(type);
    if (known) return known;
    const message: ProtoMessage = {
      kind: "message",
      name: type.fullName.slice(1),
      fields: new Map(),
    };
    this.#messages.set(type, message);
    for (const field of type.fieldsArray) message.fields.set(field.id, this.#field(field));
    return message;
  }

  #field(field: protobuf.Field): ProtoField {
    const { name, id: number, resolvedType } = field, type = this.#type(field);
    const isEntry = resolvedType?.getOption("map_entry") === true && field.repeated;
    if (field instanceof protobuf.MapField || isEntry) {
      const [key, value]: (ProtoType | undefined)[] = type.kind === "message" && isEntry
        ? [1, 2].map((number) => type.fields.get(number)?.type)
        : [{ kind: (field as unknown as protobuf.MapField).keyType as ScalarName }, type];
      if (!key || !value) throw new SchemaError(`the map ${quote(name)} lacks a key or a value`);
      const entry = entryOf(key, value);
      return { name, number, type: entry, count: "map", wireType: WireType.sized, absent: null };
    }
    return {
      name,
      number,
      type,
      count: field.repeated ? "repeated" : "one",
      wireType: field.delimited ? WireType.groupStart : wireTypeOf(type.kind),
      absent: absentValue(field, type),
      oneof: field.partOf?.name,
    };
  }

  #type({ resolvedType, type }: protobuf.Field): ProtoType {
    if (resolvedType instanceof protobuf.Type) return this.#message(resolvedType);
    if (!resolvedType) return { kind: type as ScalarName };
    // Of several names for one number, the first counts.
    const symbols = Object.entries(resolvedType.values).reverse();
    return { kind: "enum", symbols: new Map(symbols.map(([symbol, number]) => [number, symbol])) };
  }
}

function addFile(root: protobuf.Root, text: string): ParsedFile {
  if (BASE64.test(text)) return addDescriptor(root, Buffer.from(text, "base64"));
  text = text.replace(/^\ufeff/, "");
  const parsed = protobuf.parse(text, root, { keepCase: true });
  const imports = [...parsed.imports ?? [], ...parsed.weakImports ?? []];
  return { packageName: parsed.package, imports, outline: outlineOfText(text) };
}

function addDescriptor(root: protobuf.Root, bytes: Uint8Array): ParsedFile {
  const file = descriptor.FileDescriptorProto.decode(bytes) as descriptor.IFileDescriptorProto;
  const { messageType = [], enumType = [], syntax, options } = file;
  const edition = syntax === "editions" ? EDITIONS.get(file.edition!) : syntax || "proto2";
  if (!edition) throw new SchemaError(`its edition, number ${file.edition}, is unknown`);
  const features = options && descriptor.FileOptions.toObject(
    options as protobuf.Message,
    { enums: String },
  ).features;
  const context = { edition, keepCase: true, features: features && withSnakeCaseKeys(features) };
  const namespace = file.package ? root.define(file.package) : root;
  for (const type of messageType) namespace.add(protobuf.Type.fromDescriptor(type, context));
  for (const type of enumType) namespace.add(protobuf.Enum.fromDescriptor(type, context));
  const outlineOf = (
    { name = "", nestedType = [], options }: descriptor.IDescriptorProto,
  ): Outline => (
    { name, entry: options?.mapEntry ? "declared" : undefined, nested: nestedType.map(outlineOf) }
  );
  const imports = file.dependency ?? [];
  return { packageName: file.package, imports, outline: messageType.map(outlineOf) };
}

function withSnakeCaseKeys(object: object): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(object).map(([key, it]) => [key.replace(/[A-Z]/g, "_$&").toLowerCase(), it]),
  );
}

/**
 * Removes services and extensions, whose types may be in files that nobody has. A field whose type
 * is in a built-in file that Eddy lacks goes too, and is then passed over as an unknown one.
 */
function removeUnused(namespace: protobuf.Namespace | protobuf.Type): void {
  for (const inner of [...namespace.nestedArray]) {
    if (inner instanceof protobuf.Service || inner instanceof protobuf.Field) {
      namespace.remove(inner);
    } else if (inner instanceof protobuf.Namespace || inner instanceof protobuf.Type) {
      removeUnused(inner);
    }
  }
  if (!(namespace instanceof protobuf.Type)) return;
  for (const field of [...namespace.fieldsArray]) {
    const isLacking = /^\.?(?:google|confluent)\./.test(field.type) &&
      !namespace.lookup(field.type);
    if (!isLacking) continue;
    field.partOf?.remove(field);
    namespace.remove(field);
  }
}

function entryOf(key: ProtoType, value: ProtoType): ProtoMessage {
  const fields = ([["key", key], ["value", value]] as const).map((
    [name, type],
    at,
  ): [number, ProtoField] => [at + 1, {
    name,
    number: at + 1,
    type,
    count: "one",
    wireType: wireTypeOf(type.kind),
    absent: zeroOf(type),
  }]);
  return { kind: "message", name: "", fields: new Map(fields) };
}

/** A declared default. Else null where a message shows whether it has the field, and else zero. */
function absentValue(field: protobuf.Field, type: ProtoType): unknown {
  const declared = field.getOption("default") ?? undefined;
  if (declared === undefined || field.partOf) return field.hasPresence ? null : zeroOf(type);
  if (!type.kind.endsWith("64")) return type.kind === "string" ? String(declared) : declared;
  return BigInt(String(field.typeDefault));
}

function zeroOf(type: ProtoType): unknown {
  if (type.kind === "message") return null;
  if (type.kind === "enum") return type.symbols.get(0) ?? 0;
  if (type.kind === "bytes") return new Uint8Array(0);
  return type.kind === "string" ? "" : type.kind === "bool" ? false : 0;
}
