import type { RunSpec } from "../../execution/spec.ts";
import type { WorkerPool } from "../node_tasks.ts";
import { startTask, type Task, type TaskPort, type TaskSpec } from "../../execution/task.ts";
import { fromFault, type FromThread, toFault, type ToThread } from "./messages.ts";

/** A port that a thread gets with its setup, for what is no part of a task. */
interface SidePort {
  readonly port: MessagePort;
  close(): void;
}

/** The collector would let the copies of several snapshots pile up. */
function free(blobs: Iterable<Uint8Array>): undefined {
  for (const { buffer } of blobs) (buffer as ArrayBuffer).transfer(0);
}

/** A worker's thread, as the node sees it. */
class Thread {
  readonly #worker: Worker;
  #task: { readonly port: TaskPort; readonly ended: PromiseWithResolvers<void> } | undefined;

  constructor(
    script: URL,
    setup: unknown,
    private readonly side: SidePort,
    private readonly notify: (message: string) => void,
  ) {
    this.#worker = new Worker(script, { type: "module" });
    this.#worker.onmessage = ({ data }: MessageEvent<FromThread>) => this.#hear(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#task?.ended.reject(new Error(`A worker's thread died: ${event.message}`));
    };
    this.#worker.postMessage({ kind: "setup", setup, port: side.port } satisfies ToThread, [
      side.port,
    ]);
  }

  start(order: TaskSpec, port: TaskPort, signal: AbortSignal): Task {
    const { ended } = this.#task = { port, ended: Promise.withResolvers<void>() };
    this.#post({ kind: "start", order });
    signal.addEventListener("abort", () => this.#post({ kind: "stop" }), { once: true });
    return {
      // A view would take all of its buffer along, and NATS uses its buffers again.
      receive: (packet) => this.#post({ kind: "packet", packet: new Uint8Array(packet) }),
      done: ended.promise,
    };
  }

  close(): void {
    this.side.close();
    this.#worker.terminate();
  }

  #post(message: ToThread): void {
    this.#worker.postMessage(
      message,
      message.kind === "packet" ? [message.packet.buffer as ArrayBuffer] : [],
    );
  }

  #hear(message: FromThread): void {
    if (message.kind === "notice") return this.notify(message.message);
    const { port, ended } = this.#task!;
    if (message.kind === "packet") port.send(message.packet);
    else if (message.kind === "status") port.status(message.status);
    else if (message.kind === "ended") {
      message.fault ? ended.reject(fromFault(message.fault)) : ended.resolve();
    } else {
      const { id } = message;
      const result = message.kind === "read"
        ? port.read(message.name)
        : port.stage(message.blobs).then(() => free(message.blobs.values()));
      result.then(
        (blob) => this.#post({ kind: "reply", id, blob }),
        (thrown) => this.#post({ kind: "reply", id, fault: toFault(thrown) }),
      );
    }
  }
}

/** Runs a node's first worker on the main thread, and each other one on a thread of its own. */
export class ThreadPool implements WorkerPool, Disposable {
  readonly sharesMemory = true;
  /** From thread 1 on. */
  readonly #threads: Thread[] = [];

  /** @param script Calls `serveTasks`, whose function gets `setup` and a port of `connect`. */
  constructor(
    private readonly spec: RunSpec,
    readonly count: () => number,
    private readonly script: URL,
    private readonly setup: unknown,
    private readonly connect: () => SidePort,
  ) {
    for (let thread = 1; thread < count(); thread++) this.#thread(thread);
  }

  start(thread: number, order: TaskSpec, port: TaskPort, signal: AbortSignal): Task {
    if (thread === 0) return startTask(this.spec, order, port, signal);
    return this.#thread(thread).start(order, port, signal);
  }

  releaseFrom(thread: number): void {
    for (const released of this.#threads.splice(Math.max(thread - 1, 0))) released.close();
  }

  [Symbol.dispose](): void {
    this.releaseFrom(0);
  }

  #thread(thread: number): Thread {
    return this.#threads[thread - 1] ??= new Thread(
      this.script,
      this.setup,
      this.connect(),
      this.spec.notify,
    );
  }
}
