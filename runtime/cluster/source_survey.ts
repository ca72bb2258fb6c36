import type { Listings, Manifest } from "../checkpoint/checkpoint.ts";
import { cursorsOf } from "../execution/resume.ts";
import type { RunSpec } from "../execution/spec.ts";
import type { SourceReader } from "../model/source.ts";

/** A coordinator's look at the sources. It finds a wrong one before any sink is opened. */
export class SourceSurvey implements AsyncDisposable {
  partitionCounts: readonly number[] = [];
  /** Workers that each listed a growing folder would number its files differently. */
  listings: Listings | undefined;
  #readers: SourceReader[] | undefined;
  #wake = (): void => {};

  /** Opens the sources as a worker that owns nothing, and closes them again. */
  static async of(spec: RunSpec): Promise<SourceSurvey> {
    await using survey = new SourceSurvey();
    const context = { cursors: {}, owns: () => false, wake() {} };
    survey.#note(await spec.openSources(spec.plan.sources.map(() => context)));
    return survey;
  }

  /** Opens the whole sources and keeps them for the run's only worker, so that it is done once. */
  static async forOnlyWorker(spec: RunSpec, start: Manifest): Promise<SourceSurvey> {
    const survey = new SourceSurvey(), wake = (): void => survey.#wake();
    const contexts = spec.plan.sources.map(({ name }) => ({
      cursors: cursorsOf(start, name),
      wake,
    }));
    survey.#note(await spec.openSources(contexts));
    return survey;
  }

  /** Whoever gets the readers must close them. */
  take(wake: () => void): SourceReader[] | undefined {
    const readers = this.#readers;
    this.#readers = undefined;
    if (readers) this.#wake = wake;
    return readers;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.take(() => {})?.map((reader) => reader.close()) ?? []);
  }

  #note(readers: SourceReader[]): void {
    const listings = readers.map(({ listing }) => listing ?? null);
    this.#readers = readers;
    this.listings = listings.some(Boolean) ? listings : undefined;
    this.partitionCounts = readers.map((it) => it.partitionCount ?? it.partitions.length);
  }
}
