import { closingTime, type CtrRules } from "./ctr_rules.ts";
import type { HeldClick, ImpressionSelf, ImpressionState, Showing } from "./impression_state.ts";
import { SCANNED_EVENTS_MAX, TimeQueue } from "./time_queue.ts";
import { windowStart } from "./window_shapes.ts";

export function isHot({ showings, clicks }: ImpressionState): boolean {
  return showings.length + clicks.length > SCANNED_EVENTS_MAX;
}

/** By state. They only order its lists, so they are not saved, and are built again on demand. */
const hotImpressions = new WeakMap<ImpressionState, HotImpression>();

/**
 * The events of an impression id that many share, such as a placeholder. Pairing each as it comes
 * would cost their product, so they wait, and are paired in one pass as their window closes.
 */
export class HotImpression {
  readonly showings: TimeQueue<Showing>;
  readonly clicks: TimeQueue<HeldClick>;

  private constructor(private readonly state: ImpressionState, private readonly rules: CtrRules) {
    this.showings = new TimeQueue(state.showings);
    this.clicks = new TimeQueue(state.clicks);
  }

  static of(state: ImpressionState, rules: CtrRules): HotImpression {
    if (!hotImpressions.has(state)) hotImpressions.set(state, new HotImpression(state, rules));
    return hotImpressions.get(state)!;
  }

  /** Tallies the window that closes at this time, and takes out and gives its events. */
  close(self: ImpressionSelf, time: number): ImpressionState {
    const isClosed = (ts: number): boolean => closingTime(ts, this.rules) <= time;
    const all = this.showings.takeWhile(isClosed);
    const clicks = this.clicks.takeWhile(all.length > 0 ? (ts) => ts < time : isClosed);
    const showings = [...Map.groupBy(all, ({ campaign_id }) => campaign_id).values()]
      .flatMap((ofCampaign) => this.#tally(self, withoutRepeats(self, ofCampaign), clicks));
    while (clicks.length > 0 && !isClosed(clicks.at(-1)!.ts)) this.clicks.push(clicks.pop()!);
    if (!isHot(this.state)) hotImpressions.delete(this.state);
    return { showings, clicks };
  }

  /**
   * Sends each click once for a campaign's showings in one window. Both lists are in time order.
   */
  #tally(self: ImpressionSelf, showings: Showing[], clicks: readonly HeldClick[]): Showing[] {
    const { window, within, join } = this.rules;
    const { campaign_id } = showings[0], window_start = windowStart(showings[0].ts, window);
    const wasCounted = showings.some(({ counted }) => counted);
    let unsent = 0;
    for (const showing of showings) {
      const first = countBefore(clicks, showing.ts);
      const end = countBefore(clicks, showing.ts + within + 1);
      showing.counted ||= join === "left" || first < end;
      for (unsent = Math.max(unsent, first); unsent < end; unsent++) {
        clicks[unsent].matched = true;
        self.send({ campaign_id, window_start, impressions: 0, click_id: clicks[unsent].click_id });
      }
    }
    if (!wasCounted && showings.some(({ counted }) => counted)) {
      self.send({ campaign_id, window_start, impressions: 1, click_id: null });
    }
    return showings;
  }
}

/** For one campaign's showings in time order. */
function withoutRepeats(self: ImpressionSelf, showings: readonly Showing[]): Showing[] {
  const distinct: Showing[] = [];
  for (const showing of showings) {
    const last = distinct.at(-1);
    if (last?.ts !== showing.ts) distinct.push(showing);
    else {
      last.counted ||= showing.counted;
      self.skip("impression", "repeat");
    }
  }
  return distinct;
}

function countBefore(clicks: readonly HeldClick[], time: number): number {
  let low = 0, high = clicks.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (clicks[middle].ts < time) low = middle + 1;
    else high = middle;
  }
  return low;
}
