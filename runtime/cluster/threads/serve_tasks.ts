import { isNearHeapLimit } from "../../execution/memory_use.ts";
import type { RunSpec } from "../../execution/spec.ts";
import { startTask, type Task, type TaskPort, type TaskSpec } from "../../execution/task.ts";
import { fromFault, type FromThread, toFault, type ToThread } from "./messages.ts";

/** The part of a worker's global scope that is used here. */
interface Scope<Setup> {
  onmessage: (event: { readonly data: ToThread<Setup> }) => void;
  postMessage(message: FromThread, transfer: ArrayBufferLike[]): void;
}

/** The main function of a worker's thread: it works the tasks that its node hands it. */
export function serveTasks<Setup>(
  makeSpec: (
    setup: Setup,
    notify: (message: string) => void,
    port: MessagePort,
  ) => Promise<RunSpec>,
): void {
  const scope = globalThis as unknown as Scope<Setup>;
  const post = (message: FromThread, ...transfer: ArrayBufferLike[]): void =>
    scope.postMessage(message, transfer);
  const waiting = new Map<number, PromiseWithResolvers<Uint8Array | undefined>>();
  let lastId = 0, stop = new AbortController();
  let ready: Promise<RunSpec>, task: Task | undefined;

  function ask(send: (id: number) => void): Promise<Uint8Array | undefined> {
    const reply = Promise.withResolvers<Uint8Array | undefined>();
    waiting.set(++lastId, reply);
    send(lastId);
    return reply.promise;
  }

  const port: TaskPort = {
    send: (packet) => post({ kind: "packet", packet }, packet.buffer),
    status: (status) =>
      post({ kind: "status", status: { ...status, nearHeapLimit: isNearHeapLimit() } }),
    read: (name) => ask((id) => post({ kind: "read", id, name })),
    async stage(views) {
      const blobs = new Map([...views].map(([name, bytes]) => [name, bytes.slice()]));
      await ask((id) =>
        post({ kind: "stage", id, blobs }, ...blobs.values().map(({ buffer }) => buffer))
      );
    },
  };

  async function work(order: TaskSpec, signal: AbortSignal): Promise<void> {
    task = undefined;
    task = startTask(await ready, order, port, signal);
    await task.done;
  }

  scope.onmessage = ({ data }) => {
    if (data.kind === "packet") task?.receive(data.packet);
    else if (data.kind === "stop") stop.abort();
    else if (data.kind === "setup") {
      ready = makeSpec(data.setup, (message) => post({ kind: "notice", message }), data.port);
      // The first task reports it.
      ready.catch(() => {});
    } else if (data.kind === "start") {
      work(data.order, (stop = new AbortController()).signal).then(
        () => post({ kind: "ended" }),
        (thrown) => post({ kind: "ended", fault: toFault(thrown) }),
      );
    } else {
      const reply = waiting.get(data.id)!;
      waiting.delete(data.id);
      if (data.fault) reply.reject(fromFault(data.fault));
      else reply.resolve(data.blob);
    }
  };
}
