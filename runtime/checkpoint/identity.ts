import type { Plan } from "../model/plan.ts";
import type { StateSchema } from "../model/schema.ts";

/** All that gives a checkpoint its meaning, as text by the name that a message gives it. */
export interface Identity {
  /** The job's name, stages and result. These must all be the same. */
  readonly shape: Readonly<Record<string, string>>;
  readonly params: Readonly<Record<string, string>>;
  /** What each source reads, and how. */
  readonly inputs: Readonly<Record<string, string>>;
}

function describeSchema(fields: StateSchema): string {
  const described = Object.entries(fields).map(([name, { kind, nullable, items }]) =>
    `${name}: ${kind}${items ? ` of ${describeSchema(items)}` : ""}${nullable ? "?" : ""}`
  );
  return `{${described.join(", ")}}`;
}

export function identityOf(plan: Plan, inputs: Identity["inputs"]): Identity {
  const stages = plan.stages.filter(({ isStateless }) => !isStateless);
  const shape: Record<string, string> = {
    "the job": plan.job.name,
    "the list of stages": stages.map(({ id }) => id).join(", "),
    "the result": describeSchema(plan.result.fields),
  };
  for (const { id, key, state } of stages) {
    shape[`the key of stage ${id}`] = describeSchema(key);
    shape[`the state of stage ${id}`] = describeSchema(state);
  }
  const params = Object.entries(plan.job.params ?? {}).filter(([, { mayChange }]) => !mayChange)
    .map(([name, { format }]) => [name, format(plan.params[name])]);
  return { shape, params: Object.fromEntries(params), inputs };
}

/** Says how a run differs from the one that made a checkpoint; empty if it may go on from it. */
export function differences(saved: Identity, now: Identity, plan: Plan): string[] {
  if (saved.shape["the job"] !== now.shape["the job"]) {
    return [`it is of job ${saved.shape["the job"]}, not ${now.shape["the job"]}`];
  }
  const params = Object.entries(now.params).flatMap(([name, value]) => {
    // A parameter that the job has gained since stood at its default.
    const { parse, format, defaultText } = plan.job.params![name];
    const was = Object.hasOwn(saved.params, name) ? saved.params[name] : format(parse(defaultText));
    return was === value ? [] : [`it was made with ${name}=${was}, not ${name}=${value}`];
  });
  return [...params, ...changes(saved.inputs, now.inputs), ...changes(saved.shape, now.shape)];
}

function changes(saved: Identity["shape"], now: Identity["shape"]): string[] {
  return Object.keys({ ...saved, ...now }).filter((name) => saved[name] !== now[name])
    .map((name) => `${name} was ${saved[name] ?? "not there"} and is now ${now[name] ?? "gone"}`);
}
