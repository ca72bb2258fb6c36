// The rules for each option of a job and of its stages.
import type { Job, Source, Table } from "./job.ts";
import * as is from "./options.ts";
import type { AnyActor } from "./stage_plan.ts";
import { FIELD_NESTING_MAX } from "./nested_values.ts";
import { type Field, isNested, type Schema, someField, type StateSchema } from "./schema.ts";

const SCALAR_KINDS = ["text", "integer", "number", "decimal", "boolean", "time", "date"];
const VALUE_KINDS = [...SCALAR_KINDS, "object", "array", "map"];
const STATE_KINDS = [...VALUE_KINDS, "list", "idSet"];

const duration = is.must(
  "0 or more milliseconds",
  (value) => Number.isFinite(value) && Number(value) >= 0,
);
const positive = is.must("above zero", (value) => Number.isFinite(value) && Number(value) > 0);

const DEFAULT_RULES: Readonly<Record<string, is.Rule>> = {
  object: is.object,
  array: is.must("an array", Array.isArray),
  map: is.must("a Map", (value) => value instanceof Map),
};

/** @param depth How many objects, arrays and maps the fields are in. */
function checkSchema(what: string, fields: StateSchema, kinds = VALUE_KINDS, depth = 0): void {
  if (typeof fields !== "object" || !fields) throw new Error(`${what} needs a schema.`);
  for (const [name, field] of Object.entries(fields)) {
    if (name === "__proto__") throw new Error(`${what} cannot have a field named ${name}.`);
    checkField(`${name} in ${what}`, field, kinds, depth);
  }
}

function checkField(what: string, field: Field, kinds: string[], depth: number): void {
  if (!kinds.includes(field?.kind)) {
    const hint = field?.kind === "list"
      ? " Outside a state, use field.array(field.object(…))."
      : "";
    throw new Error(`${what} must be a field of one of the kinds ${kinds.join(", ")}.${hint}`);
  }
  if (field.kind === "list") checkSchema(what, field.items!);
  if (!isNested(field)) return;
  if (depth === FIELD_NESTING_MAX) {
    throw new Error(`${what} is nested deeper than the limit of ${FIELD_NESTING_MAX} levels.`);
  }
  is.check(`the default of ${what}`, field.fallback, is.optional(DEFAULT_RULES[field.kind]));
  if (field.kind !== "object") {
    return checkField(`an element of ${what}`, field.element!, VALUE_KINDS, depth + 1);
  }
  checkSchema(what, field.fields!, VALUE_KINDS, depth + 1);
  if (Object.keys(field.fields!).length > 0) return;
  throw new Error(`${what} is an object with no field. For any keys, use field.map().`);
}

/** Checks an object whose keys must be among some names. */
function checkByName(
  owner: string,
  given: unknown,
  names: readonly string[],
  ruleFor: (name: string) => is.Rule,
): void {
  is.checkOptions(owner, given ?? {}, Object.fromEntries(names.map((it) => [it, ruleFor(it)])));
}

export function checkJob(job: Job): void {
  is.check("its name", job.name, is.name);
  is.checkOptions("the job", job, {
    name: is.checkedApart,
    params: is.optional(is.object),
    sources: is.object,
    tables: is.optional(is.object),
    delayMs: is.synchronous,
    flow: is.synchronous,
    sinks: is.optional(is.listOf(is.text)),
    topic: is.optional(is.text),
    keyBy: is.optional(is.text),
    partitionBy: is.optional(is.text),
    charts: is.optional(is.listOf(is.object)),
    generator: is.optional(is.object),
  });
  for (const [name, source] of Object.entries(job.sources)) checkSource(name, source);
  for (const [name, table] of Object.entries(job.tables ?? {})) checkTable(name, table);
  if (job.generator) {
    is.checkOptions("the generator", job.generator, {
      ratePerSecond: positive,
      headStartMs: is.synchronous,
      tick: is.synchronous,
    });
  }
}

/** Checks the options that name columns of the job's rows. */
export function checkResultColumns({ keyBy, partitionBy, charts = [] }: Job, fields: Schema): void {
  const column = is.scalarColumnOf(fields);
  is.check("keyBy", keyBy, is.optional(column));
  is.check("partitionBy", partitionBy, is.optional(column));
  for (const chart of charts) {
    is.checkOptions(`the chart ${chart.title}`, chart, {
      title: is.text,
      kind: is.oneOf(["line", "bar", "pie"]),
      time: column,
      stepMs: is.optional(positive),
      lastStepIsOpen: is.optional(is.boolean),
      sum: is.optional(is.listOf(column)),
      per: is.optional(column),
      by: is.optional(column),
      unit: is.optional(is.oneOf(["number", "money", "percent"])),
      where: is.optional(is.synchronous),
    });
  }
}

function checkSource(name: string, source: Source): void {
  is.check("a source's name", name, is.name);
  checkSchema(`source ${name}`, source?.fields);
  const { fields, only } = source;
  is.checkOptions(`source ${name}`, source, {
    fields: is.checkedApart,
    time: is.timeColumnOf(fields),
    only: is.optional(is.object),
    topicBesideOthers: is.optional(is.text),
    unused: is.optional(is.listOf(is.text)),
    key: is.optional(is.scalarColumnOf(fields)),
  });
  if (!only) return;
  is.checkOptions(`only of source ${name}`, only, {
    field: is.columnOf(fields),
    values: is.listOf(is.text),
  });
  if (fields[only.field].kind !== "text") {
    throw new Error(`only.field of source ${name} must name a field.text().`);
  }
}

function checkTable(name: string, table: Table): void {
  is.check("a table's name", name, is.name);
  checkSchema(`table ${name}`, table?.fields);
  is.checkOptions(`table ${name}`, table, {
    fields: is.checkedApart,
    key: is.columnOf(table.fields),
    sample: is.optional(is.must("a URL", (url) => url instanceof URL || typeof url === "string")),
  });
  const key = table.fields[table.key];
  const hasId = Object.values(table.fields).some((field) => someField(field, (it) => !!it.isId));
  if (key.kind !== "text" || key.nullable || hasId) {
    throw new Error(`table ${name} needs a required field.text() as its key, and no field.id().`);
  }
}

export function checkStage({ isStateless, ...definition }: AnyActor): void {
  const { id, inputs, state, output } = definition, stage = `stage ${id}`;
  is.check("a stage's id", id, is.name);
  is.checkOptions(stage, definition, {
    id: is.checkedApart,
    inputs: is.object,
    key: is.listOf(is.text),
    state: is.checkedApart,
    output: is.checkedApart,
    time: is.optional(is.object),
    waitMs: is.optional(duration),
    holds: is.optional(is.object),
    makesRows: is.optional(is.boolean),
    about: is.checkedApart,
    on: is.object,
    combine: is.optional(is.object),
    onTimer: is.optional(is.synchronous),
    onPeek: is.optional(is.synchronous),
  });
  checkSchema(`the state of ${stage}`, state, STATE_KINDS);
  checkSchema(`the output of ${stage}`, output);
  const names = Object.keys(inputs);
  if (names.length === 0) throw new Error(`${stage} has no input.`);
  for (const name of names) is.check(`input ${name} of ${stage}`, inputs[name], is.stream);
  checkByName(`on of ${stage}`, definition.on, names, () => is.checkedApart);
  for (const name of names) is.check(`on.${name} of ${stage}`, definition.on[name], is.synchronous);
  checkByName(`combine of ${stage}`, definition.combine, names, () => is.optional(is.synchronous));
  const timeIn = (name: string): is.Rule =>
    is.timeColumnOf(inputs[name].fields, { mayBeOptional: true });
  checkByName(
    `time of ${stage}`,
    definition.time,
    names,
    (name) => is.optional(is.orNull(timeIn(name))),
  );

  for (const [column, hold] of Object.entries(definition.holds ?? {})) {
    const owner = `holds.${column} of ${stage}`;
    is.check(`holds of ${stage}`, column, is.timeColumnOf(output, { mayBeOptional: true }));
    if (typeof hold !== "object") {
      is.check(owner, hold, duration);
      continue;
    }
    is.checkOptions(owner, hold, {
      lowest: is.optional(is.synchronous),
      from: is.optional(is.object),
      ...isStateless ? {} : { earliest: is.optional(is.synchronous) },
    });
    checkByName(`from of ${owner}`, hold.from, names, (name) => is.optional(timeIn(name)));
  }
}

export function checkAbout({ id, about }: AnyActor, earlier: readonly { id: string }[]): void {
  if (about === undefined) return;
  const owner = `about of stage ${id}`;
  is.checkOptions(owner, about, {
    kind: is.text,
    options: is.optional(is.object),
    keeps: is.optional(is.listOf(is.object)),
    dependsFrom: is.optional(is.synchronous),
    spansUntil: is.optional(is.synchronous),
    parts: is.optional(is.listOf(is.oneOf(earlier.map((stage) => stage.id)))),
  });
  for (const retention of about.keeps ?? []) {
    const rules = { what: is.text, until: is.text, plusMs: is.optional(is.finite) };
    is.checkOptions(`keeps in ${owner}`, retention, rules);
  }
}
