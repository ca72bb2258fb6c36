// Deno does not check types when it runs a job, so the public functions check their options.
import { isNested, type Schema } from "./schema.ts";
import { suggest } from "../util/suggest.ts";

/** Says what is wrong with a value, as the rest of a sentence that starts with its name. */
export type Rule = (value: unknown) => string | undefined;

function shown(value: unknown): string {
  if (typeof value === "function") return "a function";
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return String(value);
  return Array.isArray(value) ? "an array" : "an object";
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function must(expected: string, isMet: (value: unknown) => boolean): Rule {
  return (value) => isMet(value) ? undefined : `must be ${expected}, not ${shown(value)}.`;
}

export function optional(rule: Rule): Rule {
  return (value) => value === undefined ? undefined : rule(value);
}

export function orNull(rule: Rule): Rule {
  return (value) => value === null ? undefined : rule(value);
}

export function listOf(rule: Rule): Rule {
  return (value) =>
    must("an array", Array.isArray)(value) ?? (value as unknown[]).map(rule).find(Boolean);
}

/** For an option that has a check of its own. */
export const checkedApart: Rule = () => undefined;
export const finite: Rule = must("a number", Number.isFinite);
export const text: Rule = must("a text", (value) => typeof value === "string");
export const boolean: Rule = must("true or false", (value) => typeof value === "boolean");
export const object: Rule = must("an object", isObject);
export const name: Rule = must(
  "made of letters, digits, _ and -",
  (value) => typeof value === "string" && /^[A-Za-z0-9][\w-]*$/.test(value),
);
export const stream: Rule = (value) =>
  isObject(value) && isObject(value.fields)
    ? undefined
    : "is not a stream. Use a source or a stage's result.";

export const synchronous: Rule = (value) => {
  if (typeof value !== "function") return `must be a function, not ${shown(value)}.`;
  const kind = value.constructor.name;
  if (kind === "Function") return undefined;
  return `is ${
    kind === "GeneratorFunction" ? "a generator" : "async"
  }, but handlers must be synchronous.`;
};

export function whole(lowest = -Infinity): Rule {
  return must(
    lowest === -Infinity ? "a whole number" : `a whole number of ${lowest} or more`,
    (value) => Number.isSafeInteger(value) && value as number >= lowest,
  );
}

export function oneOf(words: readonly string[]): Rule {
  return (value) => {
    if (words.includes(value as string)) return undefined;
    return `cannot be ${shown(value)}. ${suggest(typeof value === "string" ? value : "", words)}`;
  };
}

/** The name of a field. */
export function columnOf(fields: Schema): Rule {
  return (value) => {
    if (typeof value !== "string") return `must name a field, not ${shown(value)}.`;
    if (Object.hasOwn(fields, value)) return undefined;
    return `names ${value}, but there is no field ${value}. ${suggest(value, Object.keys(fields))}`;
  };
}

/** Says why a field cannot be a key, or be ordered or counted by, if it cannot. */
export function nestedFault(name: string, field: Schema[string]): string | undefined {
  if (!isNested(field)) return undefined;
  return `${name}, which is a field.${field.kind}() and not a single value. ` +
    "Make a field of the value that you mean, with a map or a transform first.";
}

/** The name of a field that holds a single value. */
export function scalarColumnOf(fields: Schema): Rule {
  return (value) => {
    const unknown = columnOf(fields)(value);
    if (unknown) return unknown;
    const fault = nestedFault(value as string, fields[value as string]);
    return fault && `names ${fault}`;
  };
}

export function timeColumnOf(fields: Schema, { mayBeOptional = false } = {}): Rule {
  return (value) => {
    const unknown = columnOf(fields)(value);
    if (unknown) return unknown;
    const { kind, nullable } = fields[value as string];
    if (kind === "time" && (mayBeOptional || !nullable)) return undefined;
    return `names ${value}, which must be a ${mayBeOptional ? "" : "required "}field.time().`;
  };
}

export function check(what: string, value: unknown, rule: Rule): void {
  const fault = rule(value);
  if (fault !== undefined) throw new Error(`${what} ${fault}`);
}

/** Refuses an option that has no rule, or breaks it. */
export function checkOptions(
  owner: string,
  options: unknown,
  rules: Readonly<Record<string, Rule>>,
): void {
  check(`the options of ${owner}`, options, object);
  const given = options as Record<string, unknown>, names = Object.keys(rules);
  const unknown = Object.keys(given).find((it) => !names.includes(it) && given[it] !== undefined);
  if (unknown !== undefined) {
    throw new Error(`${owner} has no option ${unknown}. ${suggest(unknown, names)}`);
  }
  for (const name of names) {
    const fault = rules[name](given[name]);
    if (fault === undefined) continue;
    throw new Error(
      given[name] === undefined
        ? `${owner} needs the option ${name}.`
        : `${name} of ${owner} ${fault}`,
    );
  }
}

/** What to call a stage in an error, also while its id is missing. */
export function stageName(maker: string, options: unknown): string {
  return isObject(options) && typeof options.id === "string" ? `stage ${options.id}` : maker;
}
