import type { Dataflow } from "../engine/dataflow.ts";
import { messageOf } from "../util/errors.ts";
import type { Row } from "../model/schema.ts";
import type { RunSpec } from "./spec.ts";

/** Previews take at most one part in so many of the time, however often they are asked for. */
const TIME_PARTS = 10;
/** What a run that nobody has watched for this long has to spare. */
const CREDIT_MS_MAX = 10_000;

/** The rows of a run's open windows, for those who watch. It can neither fail nor starve the run. */
export class Preview {
  #rows: readonly Row[] = [];
  #freeAtMs = -Infinity;
  #hasWarned = false;

  constructor(
    private readonly dataflow: Pick<Dataflow, "preview">,
    private readonly spec: Pick<RunSpec, "clock" | "notify">,
  ) {}

  rows(): readonly Row[] {
    const { clock } = this.spec, startMs = clock.elapsed();
    if (startMs < this.#freeAtMs) return this.#rows;
    try {
      this.#rows = this.dataflow.preview();
    } catch (thrown) {
      this.#rows = [];
      this.#warn(thrown);
    }
    this.#freeAtMs = Math.max(this.#freeAtMs, startMs - CREDIT_MS_MAX) +
      (clock.elapsed() - startMs) * TIME_PARTS;
    return this.#rows;
  }

  #warn(thrown: unknown): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.spec.notify(
      `Open windows cannot be shown just now, and the run goes on. ${messageOf(thrown)}`,
    );
  }
}
