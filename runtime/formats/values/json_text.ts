/** A number as it was written, so that a long id keeps every digit. */
export class NumberSource {
  constructor(readonly text: string) {}
}
