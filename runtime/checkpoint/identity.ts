import type { Plan } from "../model/plan.ts";
import {
  describeFields,
  signaturesOf,
  type StageSignature,
  type StoredField,
  storedFields,
} from "./signature.ts";

/** The name of the output that a job's `flow` returns. */
export const MAIN_OUTPUT = "result";

type Texts = Readonly<Record<string, string>>;

/** All that gives a checkpoint its meaning. */
export interface Identity {
  readonly job: string;
  readonly params: Texts;
  /** What each source reads, and how, by the name that a message gives it. */
  readonly inputs: Texts;
  /** The number that a segment gives a stage is its index here, whatever its place in the plan. */
  readonly stages: readonly StageSignature[];
  /** The columns of each output, by its name. */
  readonly outputs: Readonly<Record<string, readonly StoredField[]>>;
}

export function identityOf(plan: Plan, inputs: Identity["inputs"]): Identity {
  const params = Object.entries(plan.job.params ?? {}).filter(([, { mayChange }]) => !mayChange)
    .map(([name, { format }]) => [name, format(plan.params[name])]);
  return {
    job: plan.job.name,
    params: Object.fromEntries(params),
    inputs,
    stages: signaturesOf(plan),
    outputs: { [MAIN_OUTPUT]: storedFields(plan.result.fields) },
  };
}

/** The job's name, stages and outputs, as text by the name that a message gives each part. */
export function shapeOf({ job, stages, outputs }: Identity): Texts {
  return Object.fromEntries([
    ["the job", job],
    ["the list of stages", stages.map(({ id }) => id).join(", ")],
    ...Object.entries(outputs).map(([name, fields]) => [
      name === MAIN_OUTPUT ? "the result" : `the output ${name}`,
      describeFields(fields),
    ]),
    ...stages.flatMap(({ id, key, state }) => [
      [`the key of stage ${id}`, describeFields(key)],
      [`the state of stage ${id}`, describeFields(state)],
    ]),
  ]);
}

/** The present identity, with the stages that were stored at their numbers and new ones behind. */
export function numberedAs(saved: Identity, now: Identity): Identity {
  const numberOf = ({ id }: StageSignature): number => {
    const number = saved.stages.findIndex((stage) => stage.id === id);
    return number < 0 ? saved.stages.length : number;
  };
  return { ...now, stages: now.stages.toSorted((a, b) => numberOf(a) - numberOf(b)) };
}

/** Says how a run differs from the one that made a checkpoint; empty if it may go on from it. */
export function differences(saved: Identity, now: Identity, plan: Plan): string[] {
  if (saved.job !== now.job) return [`it is of job ${saved.job}, not ${now.job}`];
  const params = Object.entries(now.params).flatMap(([name, value]) => {
    // A parameter that the job has gained since stood at its default.
    const { parse, format, defaultText } = plan.job.params![name];
    const was = Object.hasOwn(saved.params, name) ? saved.params[name] : format(parse(defaultText));
    return was === value ? [] : [`it was made with ${name}=${was}, not ${name}=${value}`];
  });
  const shape = changes(shapeOf(saved), shapeOf(numberedAs(saved, now)));
  return [...params, ...changes(saved.inputs, now.inputs), ...shape];
}

function changes(saved: Texts, now: Texts): string[] {
  return Object.keys({ ...saved, ...now }).filter((name) => saved[name] !== now[name])
    .map((name) => `${name} was ${saved[name] ?? "not there"} and is now ${now[name] ?? "gone"}`);
}
