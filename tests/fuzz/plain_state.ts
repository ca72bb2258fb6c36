// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// The reference implementation of the readers of snapshots and outboxes, written from the format's description.
import { Buffer } from "node:buffer";

export class PlainReader {
  constructor(bytes) {
    this.rest = Buffer.from(bytes);
  }

  take(length) {
    if (length > this.rest.length) throw new RangeError("cut short");
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }

  count() {
    for (let value = 0, weight = 1;; weight *= 128) {
      const [byte] = this.take(1);
      value += byte % 128 * weight;
      if (byte < 128) return value % 2 ** 32;
    }
  }

  double() {
    return this.take(8).readDoubleLE();
  }

  bytes() {
    return this.take(Math.floor(this.count() / 2));
  }

  text() {
    const header = this.count();
    return this.take(Math.floor(header / 2)).toString(header % 2 ? "utf8" : "latin1");
  }

  repeat(count, read) {
    const items = [];
    while (items.length < count) items.push(read());
    return items;
  }

  row(fields) {
    return Object.fromEntries(Object.entries(fields).map(([name, it]) => [name, this.value(it)]));
  }

  value({ kind, nullable, isId, items }) {
    if (nullable && this.take(1)[0] === 0) return null;
    if (isId) return this.bytes().toString("hex");
    if (kind === "text") return this.text();
    if (kind === "boolean") return this.take(1)[0] === 1;
    if (kind === "list") return this.repeat(this.count(), () => this.row(items));
    if (kind !== "idSet") return this.double() + 0;
    const membersBefore = this.count();
    const members = this.repeat(this.count(), () => this.bytes().toString("hex"));
    return { membersBefore, members: new Set(members) };
  }
}

/** The actors of a whole snapshot, by stage and key. */
export function readActors(segment, stages) {
  const reader = new PlainReader(segment), actors = new Map();
  while (reader.rest.length > 0) {
    const stage = reader.count(), name = `${stage} ${reader.take(reader.count()).toString("hex")}`;
    const timerCount = reader.count() - 1;
    actors.delete(name);
    if (timerCount < 0) continue;
    const timers = new Set(reader.repeat(timerCount, () => reader.double()));
    actors.set(name, { timers, state: reader.row(stages[stage].state) });
  }
  return actors;
}
