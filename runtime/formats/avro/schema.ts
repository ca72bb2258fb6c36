/** Parses Avro schemas with `avsc`, which checks them and resolves their names. */
import { isDeepStrictEqual } from "node:util";
import avsc from "avsc";
import type { SchemaText } from "../../model/source.ts";
import { parsing, SchemaError } from "../binary/schemas.ts";
import { listNames, quote } from "../values/names.ts";
import { type Attributes, bytesMeaningOf, temporalOf } from "./logical_types.ts";
import type { AvroField, AvroRecord, AvroType } from "./types.ts";

type Options = Parameters<typeof avsc.Type.forSchema>[1];

/** Throws a `SchemaError`. */
export function parseAvroSchema({ text, references, typeName }: SchemaText): AvroType {
  return parsing(() => {
    const parser = new SchemaParser();
    for (const reference of references) parser.parse(reference.text);
    const whole = parser.parse(text);
    return parser.convert(typeName === undefined ? whole : parser.find(typeName));
  });
}

class SchemaParser {
  readonly #named: Record<string, avsc.Type> = Object.create(null);
  readonly #attributes = new Map<avsc.Type, Attributes>();
  readonly #records = new Map<avsc.Type, AvroRecord>();
  #masked: unknown;

  parse(text: string): avsc.Type {
    const options = { registry: this.#named, wrapUnions: true, typeHook: this.#hook };
    return avsc.Type.forSchema(JSON.parse(text.replace(/^\ufeff/, ""), keepLongs), options);
  }

  find(typeName: string): avsc.Type {
    const names = Object.keys(this.#named).filter((name) => this.#named[name].name === name);
    const found = names.includes(typeName)
      ? [typeName]
      : names.filter((name) => name.endsWith(`.${typeName}`));
    if (found.length === 1) return this.#named[found[0]];
    throw new SchemaError(`${quote(typeName)} is not one of its types: ${listNames(names)}`);
  }

  /**
   * Keeps each type's attributes, which the library drops. It gets made-up names for fields and
   * symbols, and no defaults: it pastes names into code, and refuses what other writers allow.
   */
  readonly #hook = (schema: avsc.Schema, options: Options): avsc.Type | undefined => {
    if (typeof schema !== "object" || Array.isArray(schema) || schema === this.#masked) return;
    const attributes = schema as unknown as Attributes,
      { type: inner, fields, symbols } = attributes;
    if (typeof inner === "object" || (typeof inner === "string" && !KEYWORDS.has(inner))) {
      return avsc.Type.forSchema(inner as avsc.Schema, options);
    }
    const known = NAMED.has(inner) && this.#definedAlike(attributes, options);
    if (known) return known;
    this.#masked = {
      ...NAMED.has(inner) ? attributes : { items: attributes.items, values: attributes.values },
      type: inner,
      default: undefined,
      aliases: undefined,
      fields: Array.isArray(fields) &&
        fields.map(({ type }, index) => ({ name: `f${index}`, type })),
      symbols: Array.isArray(symbols) && symbols.map((_, index) => `s${index}`),
    };
    const type = avsc.Type.forSchema(this.#masked as avsc.Schema, options);
    this.#attributes.set(type, attributes);
    return type;
  };

  /** Some clients write a schema with its references in it, and name them as well. */
  #definedAlike(attributes: Attributes, options: Options): avsc.Type | undefined {
    const name = String(attributes.name), namespace = attributes.namespace ?? options?.namespace;
    const known = this.#named[name.includes(".") || !namespace ? name : `${namespace}.${name}`];
    const shape = (it: Attributes | undefined) => [it?.fields, it?.symbols, it?.size];
    const isSame = known?.name &&
      isDeepStrictEqual(shape(this.#attributes.get(known)), shape(attributes));
    return isSame ? known : undefined;
  }

  convert(type: avsc.Type): AvroType {
    const attributes = this.#attributes.get(type) ?? {}, { types } = avsc;
    if (type instanceof types.RecordType) return this.#record(type, attributes);
    if (type instanceof types.WrappedUnionType) {
      return { kind: "union", branches: type.types.map((branch) => this.convert(branch)) };
    }
    if (type instanceof types.ArrayType) {
      return { kind: "array", element: this.convert(type.itemsType) };
    }
    if (type instanceof types.MapType) {
      return { kind: "map", element: this.convert(type.valuesType) };
    }
    if (type instanceof types.EnumType) {
      const fallback = typeof attributes.default === "string" ? attributes.default : undefined;
      return { kind: "enum", symbols: (attributes.symbols as unknown[]).map(String), fallback };
    }
    if (type instanceof types.FixedType || type instanceof types.BytesType) {
      const size = type instanceof types.FixedType ? type.size : undefined;
      return { kind: "bytes", size, logical: bytesMeaningOf(attributes, size) };
    }
    const kind = type.typeName as
      | "null"
      | "boolean"
      | "int"
      | "long"
      | "float"
      | "double"
      | "string";
    return kind === "int" || kind === "long"
      ? { kind: "long", logical: temporalOf(attributes) }
      : { kind };
  }

  #record(type: avsc.types.RecordType, attributes: Attributes): AvroRecord {
    const known = this.#records.get(type);
    if (known) return known;
    const name = type.name ?? "", fields: AvroField[] = [];
    const given = attributes.fields as Attributes[];
    const isDecimal = name === "io.debezium.data.VariableScaleDecimal";
    const record: AvroRecord = { kind: "record", name, fields, defaults: new Map(), isDecimal };
    this.#records.set(type, record);
    const names = new Set<string>();
    for (const [index, { name, aliases, default: fallback }] of given.entries()) {
      if (typeof name !== "string" || names.has(name)) {
        throw new SchemaError(`a field of ${quote(record.name)} has no name, or that of another`);
      }
      names.add(name);
      fields.push({
        name,
        type: this.convert(type.fields[index].type),
        aliases: Array.isArray(aliases) ? aliases.map(String) : [],
        fallback,
      });
    }
    return record;
  }
}

/** A reviver that keeps all 64 bits of a default. */
function keepLongs(_key: string, value: unknown, context?: { source?: string }): unknown {
  const isLong = typeof value === "number" && !Number.isSafeInteger(value);
  return isLong && /^-?\d{1,19}$/.test(context?.source ?? "") ? BigInt(context!.source!) : value;
}

const NAMED = new Set<unknown>(["record", "error", "enum", "fixed"]);
const KEYWORDS = new Set<unknown>([
  ...NAMED,
  ...["null", "boolean", "int", "long", "float", "double", "bytes", "string", "array", "map"],
]);
