import { createHash } from "node:crypto";
import { UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import type { RunSpec } from "../execution/spec.ts";
import { identityOf, shapeOf } from "../checkpoint/identity.ts";
import type { Member } from "./cluster_store.ts";
import { PROTOCOL_VERSION } from "../execution/messages.ts";

const PROTOCOL = "the protocol's version";

/** All that the nodes of a run must agree on, or their rows would depend on who has which shard. */
export function definitionOf(spec: RunSpec, more: Member["definition"]): Member["definition"] {
  const { plan, inputs } = spec, shape = shapeOf(identityOf(plan, inputs));
  const params = Object.entries(plan.job.params ?? {})
    .map(([name, { format }]) => [`the parameter ${name}`, format(plan.params[name])]);
  const code = plan.stages.flatMap(({ id, inputs, output, onTimer }) => [
    ...[id, JSON.stringify(output), String(onTimer)],
    ...inputs.map(({ handle, fields }) => `${handle}${JSON.stringify(fields)}`),
  ]);
  return {
    [PROTOCOL]: String(PROTOCOL_VERSION),
    ...shape,
    ...Object.fromEntries(params),
    ...inputs,
    ...spec.resultRange && { "the range of results": JSON.stringify(spec.resultRange) },
    ...spec.catchesUp && { [setting("catchUp")]: "on" },
    "the hash of the job's code": createHash("sha256").update([plan.job.flow, ...code].join("\n"))
      .digest("hex").slice(0, 12),
    ...more,
  };
}

/** What a node says while it waits for those of another protocol to go. Unset for its own. */
export function protocolNotice(own: Member["definition"], other: Member): string | undefined {
  const theirs = other.definition[PROTOCOL];
  if (theirs === own[PROTOCOL]) return undefined;
  return `The running nodes speak protocol version ${theirs}, and this one speaks version ` +
    `${own[PROTOCOL]}. It waits, and takes over the run once they have all stopped.`;
}

/** Tells a node how its definition differs from that of a live one. */
export function refusalOf(own: Member["definition"], { label, definition }: Member): UsageError {
  const reasons = Object.keys({ ...definition, ...own })
    .filter((name) => definition[name] !== own[name])
    .map((name) =>
      `${name} is ${own[name] ?? "missing"} here and ${definition[name] ?? "missing"} there`
    );
  return new UsageError(`This node cannot join ${label}: ${reasons.join("; ")}.`, {
    remedy: `Start it with the same job and flags, give it another ${setting("name")}, or stop ` +
      "the other nodes first.",
  });
}
