import type { Manifest } from "../checkpoint/checkpoint.ts";
import { MAIN_OUTPUT } from "../checkpoint/identity.ts";
import type { Sequences } from "../checkpoint/manifest.ts";
import { type PackedRows, unpackRows } from "../codec/packed_rows.ts";
import type { RowCodec } from "../codec/row_codec.ts";
import type { Output } from "../engine/output_buffer.ts";
import { createRowFormatter } from "../formats/json/row_writer.ts";
import type { JournalExtract, Outbox, Sink } from "../model/sink.ts";
import type { SinkStatus } from "../model/status.ts";
import { invariant } from "../util/invariant.ts";
import { fingerprintsOfDeadLetters, HASH_BYTES, RowFingerprints } from "./fingerprints.ts";
import type { OpenSinks } from "./open_sinks.ts";
import { type Replay, type ReplayStep, stepDeadLetterReplay, stepReplay } from "./replay_filter.ts";
import { furthestOf, progressOf } from "./run_progress.ts";
import type { RunSpec } from "./spec.ts";
import { beginReplay, readBack, reportEnd, reportLoss, withheldLetter } from "./state_loss.ts";

const NO_ROWS: PackedRows = { length: 0, bytes: new Uint8Array() };

/** A checkpoint that is ready to be stored, and its outbox. */
export interface Sealed {
  readonly manifest: Manifest;
  readonly output: Output;
  /** By sink, for those that a replay has yet to catch up with. */
  readonly steps?: readonly (ReplayStep | undefined)[];
}

/** Numbers the outboxes and hands them to the sinks, less what a sink has from a lost state. */
export class Publisher {
  /** By sink: since when it has been busy with the present outbox. */
  readonly #busySinceMs = new Map<number, number>();
  readonly #prints: RowFingerprints;

  /** @param keepsState Without state there is none to lose, and the sinks keep no journal. */
  constructor(
    private readonly spec: RunSpec,
    private readonly sinks: OpenSinks,
    private readonly codec: RowCodec,
    private readonly keepsState: boolean,
  ) {
    this.#prints = new RowFingerprints(spec.plan.result.fields, codec);
  }

  get statuses(): SinkStatus[] {
    const nowMs = this.spec.clock.elapsed();
    return [...this.spec.sinkPlaces ?? [], "for dead letters"].map((place, index) => (
      { place, waitingMs: Math.round(nowMs - (this.#busySinceMs.get(index) ?? nowMs)) }
    )).filter((_, index) => index < this.sinks.rows.length || this.#busySinceMs.has(index));
  }

  /** Gives a checkpoint's output its sequences. The rows' replays move on once it is published. */
  seal(manifest: Manifest, output: Output): Sealed {
    const ofRows = manifest.outputs[MAIN_OUTPUT], steps = this.#steps(manifest, output.rows);
    const lines = [...output.deadLetters, ...steps.flatMap((step) => this.#lettersOf(step))];
    const replay = manifest.deadLetters.replay as Replay | undefined;
    const { next, fresh: deadLetters } = replay
      ? stepDeadLetterReplay(replay, manifest, lines)
      : { next: undefined, fresh: lines };
    const rows = advanced(ofRows, output.rows.length > 0 || ofRows.replay !== undefined);
    return {
      manifest: {
        ...manifest,
        outputs: { [MAIN_OUTPUT]: { ...rows, sinks: this.spec.sinkPlaces } },
        deadLetters: { ...advanced(manifest.deadLetters, deadLetters.length > 0), replay: next },
      },
      output: { rows: output.rows, deadLetters },
      steps,
    };
  }

  /** Gives the manifest as it is once every sink has the outbox. */
  async publish({ manifest, output, steps }: Sealed): Promise<Manifest> {
    const { sinks } = this, { wallMs, deadLetters: ofLetters } = manifest;
    let ofRows = manifest.outputs[MAIN_OUTPUT];
    const writes: Promise<void>[] = [], warnings: string[] = [];
    if (isDue(ofRows, output.rows.length)) {
      const stepped = steps ?? this.#steps(manifest, output.rows);
      const isRecorded = this.keepsState && sinks.rows.some((sink) => sink.journal);
      const prints = isRecorded ? this.#prints.of(output.rows) : undefined;
      const newestTimes = prints && this.#prints.newestTimes(prints, ofRows.newestTimes);
      sinks.rows.forEach((sink, index) => {
        const step = stepped[index], rows = step?.fresh ?? output.rows;
        const record = prints && {
          fingerprints: step ? this.#prints.of(rows) : prints,
          progress: furthestOf(progressOf(manifest, newestTimes), step?.next.until),
        };
        const items = unpackRows(rows, this.codec);
        writes.push(
          this.#write(index, sink, { sequence: ofRows.committed, wallMs, items, record }),
        );
        if (step?.isOver) warnings.push(reportEnd(step).warning!);
      });
      const replays = stepped.map((step) => step && !step.isOver ? step.next : null);
      ofRows = { ...ofRows, newestTimes, replay: replays.some(Boolean) ? replays : undefined };
    }
    if (isDue(ofLetters, output.deadLetters.length)) {
      const items = output.deadLetters, { until } = ofLetters.replay as Replay | undefined ?? {};
      const record = this.keepsState
        ? {
          fingerprints: fingerprintsOfDeadLetters(items),
          progress: furthestOf(progressOf(manifest), until),
        }
        : undefined;
      const outbox = { sequence: ofLetters.committed, wallMs, items, record };
      writes.push(this.#write(sinks.rows.length, sinks.deadLetters, outbox));
    }
    // A sink must not be closed while it still writes, so all are awaited before one's failure.
    await Promise.allSettled(writes);
    await Promise.all(writes);
    for (const warning of warnings) this.spec.notify(warning);
    return {
      ...manifest,
      outputs: { [MAIN_OUTPUT]: { ...ofRows, published: ofRows.committed } },
      deadLetters: { ...ofLetters, published: ofLetters.committed },
    };
  }

  isAheadOf({ outputs, deadLetters }: Manifest): boolean {
    return lastOutboxOf(this.sinks.rows) > outputs[MAIN_OUTPUT].committed ||
      lastOutboxOf([this.sinks.deadLetters]) > deadLetters.committed;
  }

  /**
   * Gives the checkpoint from which to replay what the sinks have beyond `manifest`, whose own
   * outbox is published. The record of the loss is its outbox.
   */
  async resumeAfterLoss(manifest: Manifest): Promise<Sealed> {
    const { sinks, spec } = this, nowMs = spec.clock.now(), deadLetters: string[] = [];
    const rows = await this.#skipAhead(sinks.rows, manifest.outputs[MAIN_OUTPUT]);
    const replays = this.#replaysOf(manifest);
    for (const [index, extract] of rows.extracts.entries()) {
      if (!extract || (extract.isComplete && extract.fingerprints.length === 0)) continue;
      const { place } = sinks.rows[index].journal!, prints = this.#prints;
      const known = extract.isComplete ? extract : await readBack(spec, index, extract, prints);
      const { warning, deadLetter } = reportLoss(place, manifest, known, prints.widthBytes);
      spec.notify(warning);
      deadLetters.push(deadLetter);
      replays[index] = beginReplay(place, known, replays[index] ?? undefined, manifest, nowMs);
    }
    const letters = await this.#skipAhead([sinks.deadLetters], manifest.deadLetters);
    const [extract] = letters.extracts, earlier = manifest.deadLetters.replay as Replay | undefined;
    if (extract) {
      const { place } = sinks.deadLetters.journal!;
      const count = extract.fingerprints.length / HASH_BYTES;
      spec.notify(
        extract.isComplete
          ? `${place} is ahead of the state, and its last dead letters are not written again: ${count}.`
          : `${place} is ahead of the state by more than its journal, so dead letters may repeat.`,
      );
    }
    const replay = extract ? beginReplay("", extract, earlier, manifest, nowMs) : earlier;
    return {
      manifest: {
        ...manifest,
        outputs: {
          [MAIN_OUTPUT]: { ...rows.sequences, replay: replays.some(Boolean) ? replays : undefined },
        },
        deadLetters: { ...advanced(letters.sequences, deadLetters.length > 0), replay },
      },
      output: { rows: NO_ROWS, deadLetters },
    };
  }

  /** Brings sinks to one sequence beyond all of theirs, and reads what they have after the state. */
  async #skipAhead<Item>(sinks: readonly Sink<Item>[], sequences: Sequences) {
    const extracts: (JournalExtract | undefined)[] = [], last = lastOutboxOf(sinks);
    if (last <= sequences.committed) return { sequences, extracts };
    // A process that had the lost state may have one more outbox under way.
    const sequence = last + 2, wallMs = this.spec.clock.now();
    for (const sink of sinks) {
      if (sink.journal) await sink.publish({ sequence, wallMs, items: [], followsLoss: true });
      extracts.push(await sink.journal?.readAfter(sequences.committed));
    }
    this.spec.onStep("sinks moved past the loss");
    return { sequences: { ...sequences, committed: sequence, published: sequence }, extracts };
  }

  /** By sink. One that is spelled otherwise than before is known by its place in the list. */
  #replaysOf({ outputs }: Manifest): (Replay | null)[] {
    const saved = outputs[MAIN_OUTPUT].replay as (Replay | null)[] | undefined ?? [];
    const places = this.sinks.rows.map(({ journal }) => journal?.place);
    return places.map((place, index) => {
      const same = saved.find((replay) => replay && replay.place === place), there = saved[index];
      return same ?? (place && there && !places.includes(there.place) ? there : null);
    });
  }

  #steps(manifest: Manifest, rows: PackedRows): (ReplayStep | undefined)[] {
    return this.#replaysOf(manifest)
      .map((replay) => replay ? stepReplay(replay, manifest, rows, this.#prints) : undefined);
  }

  #lettersOf(step: ReplayStep | undefined): string[] {
    if (!step) return [];
    const format = createRowFormatter(this.spec.plan.result.fields);
    const summary = step.isOver ? reportEnd(step).deadLetter : undefined;
    const rows = unpackRows(step.withheld, this.codec);
    return Array.from(rows, (row) => withheldLetter(step.next.place, row, format))
      .concat(summary ?? []);
  }

  async #write<Item>(index: number, sink: Sink<Item>, outbox: Outbox<Item>): Promise<void> {
    if (outbox.items.length === 0 && !sink.journal) return;
    this.#busySinceMs.set(index, this.spec.clock.elapsed());
    await sink.publish(outbox);
    this.#busySinceMs.delete(index);
  }
}

function advanced(sequences: Sequences, hasOutbox: boolean): Sequences {
  return { ...sequences, committed: sequences.committed + Number(hasOutbox) };
}

function isDue({ committed, published, replay }: Sequences, itemCount: number): boolean {
  const isEmptyInReplay = itemCount === 0 && replay !== undefined && committed === published + 1;
  invariant(
    isEmptyInReplay || committed === published + Math.sign(itemCount),
    "an outbox takes the next sequence",
  );
  return committed > published;
}

function lastOutboxOf(sinks: readonly Pick<Sink, "journal">[]): number {
  return Math.max(0, ...sinks.map(({ journal }) => journal?.openedAt ?? 0));
}
