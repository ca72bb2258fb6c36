import { actor, field, type Infer, type Self, type Stream } from "eddy";
import { Click } from "./ctr_rules.ts";
import { SCANNED_EVENTS_MAX, TimeQueue } from "./time_queue.ts";

const Seen = { impr_id: field.id(), ts: field.time() };

type Seen = Infer<typeof Seen>;
type ClickSelf = Pick<Self<{ seen: Seen[] }, never>, "state" | "text">;

/** Finds and expires the clicks of a hot id without a scan. */
interface Index {
  readonly queue: TimeQueue<Seen>;
  readonly names: Set<string>;
}

/** By state. An index only mirrors `seen`, so it is not saved, and is built again on demand. */
const indexes = new WeakMap<object, Index>();

function nameOf(self: ClickSelf, { impr_id, ts }: Seen): string {
  return `${ts} ${self.text(impr_id)}`;
}

function indexOf(self: ClickSelf): Index {
  const { state } = self;
  if (!indexes.has(state)) {
    const names = new Set(state.seen.map((click) => nameOf(self, click)));
    indexes.set(state, { queue: new TimeQueue(state.seen), names });
  }
  return indexes.get(state)!;
}

/** Tells whether the click is new. */
function remember(self: ClickSelf, click: Seen): boolean {
  const { seen } = self.state;
  if (seen.length > SCANNED_EVENTS_MAX) {
    const { queue, names } = indexOf(self), name = nameOf(self, click);
    if (names.has(name)) return false;
    names.add(name);
    queue.push(click);
  } else {
    if (seen.some(({ impr_id, ts }) => ts === click.ts && impr_id === click.impr_id)) return false;
    seen.push(click);
  }
  return true;
}

function forgetBefore(self: ClickSelf, time: number): void {
  const { state } = self;
  if (state.seen.length <= SCANNED_EVENTS_MAX) {
    state.seen = state.seen.filter(({ ts }) => ts >= time);
    return;
  }
  const { queue, names } = indexOf(self);
  for (const click of queue.takeWhile((ts) => ts < time)) names.delete(nameOf(self, click));
  if (queue.length <= SCANNED_EVENTS_MAX) indexes.delete(state);
}

/**
 * One actor for each click id, which drops redeliveries. An id that comes again with another
 * impression or time passes, since it may count in another window.
 */
export function clickActor(clicks: Stream<typeof Click>): Stream<typeof Click> {
  return actor({
    id: "click",
    inputs: { click: clicks },
    key: ["click_id"],
    state: { seen: field.list(Seen) },
    output: Click,
    about: { kind: "actor", keeps: [{ what: "each click", until: "the second of its ts" }] },
    on: {
      click(self, click) {
        if (!remember(self, click)) return self.skip("click", "repeat");
        self.send(click);
        // A copy that comes later still is harmless: the window counts distinct ids.
        self.wakeAt((Math.floor(click.ts / 1000) + 1) * 1000);
      },
    },
    onTimer: forgetBefore,
  });
}
