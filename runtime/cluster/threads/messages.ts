import { EddyError, type ErrorData, errorDataOf, RunError, UsageError } from "../../util/errors.ts";
import type { WorkerStatus } from "../../model/status.ts";
import { Superseded } from "../cluster_store.ts";
import type { TaskSpec } from "../../execution/task.ts";

/** An error on its way between threads, which would else lose its class. */
export interface Fault extends ErrorData {
  readonly kind: "usage" | "run" | "superseded" | "unexpected";
  readonly stack: string | undefined;
}

export type ToThread<Setup = unknown> =
  | { readonly kind: "setup"; readonly setup: Setup; readonly port: MessagePort }
  | { readonly kind: "start"; readonly order: TaskSpec }
  | { readonly kind: "stop" }
  | { readonly kind: "packet"; readonly packet: Uint8Array }
  | {
    readonly kind: "reply";
    readonly id: number;
    readonly blob?: Uint8Array;
    readonly fault?: Fault;
  };

export type FromThread =
  | { readonly kind: "packet"; readonly packet: Uint8Array }
  | { readonly kind: "read"; readonly id: number; readonly name: string }
  | { readonly kind: "stage"; readonly id: number; readonly blobs: ReadonlyMap<string, Uint8Array> }
  | { readonly kind: "status"; readonly status: WorkerStatus }
  | { readonly kind: "notice"; readonly message: string }
  | { readonly kind: "ended"; readonly fault?: Fault };

export function toFault(thrown: unknown): Fault {
  const kind = thrown instanceof Superseded
    ? "superseded"
    : thrown instanceof UsageError
    ? "usage"
    : thrown instanceof EddyError
    ? "run"
    : "unexpected";
  const origin = thrown instanceof EddyError ? thrown.cause : thrown;
  return {
    ...errorDataOf(thrown),
    kind,
    stack: origin instanceof Error ? origin.stack : undefined,
  };
}

export function fromFault({ kind, reason, stack, ...data }: Fault): Error {
  const cause = Object.assign(new Error(reason), { stack: stack ?? reason });
  if (kind === "unexpected") return cause;
  const Failure = { usage: UsageError, run: RunError, superseded: Superseded }[kind];
  return new Failure(reason, { ...data, cause });
}
