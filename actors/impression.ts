import { actor, type Id, type Stream } from "eddy";
import { type Click, closingTime, type CtrRules, type Impression, Tally } from "./ctr_rules.ts";
import { HotImpression, isHot } from "./hot_impression.ts";
import {
  type HeldClick,
  type ImpressionSelf,
  ImpressionState,
  type Showing,
} from "./impression_state.ts";
import { windowStart } from "./window_shapes.ts";

const CLOSED = "its window had closed";

/**
 * One actor for each impression id, which pairs it with its clicks whichever comes first. It holds
 * both until their window closes, so that one which comes behind the delay still counts.
 */
export function impressionActor(
  impressions: Stream<typeof Impression>,
  clicks: Stream<typeof Click>,
  rules: CtrRules,
): Stream<typeof Tally> {
  /** Reports a showing, or a click on it. The id counts once for a campaign and window. */
  function tally(self: ImpressionSelf, showing: Showing, click_id: Id | null): void {
    const { campaign_id } = showing, window_start = windowStart(showing.ts, rules.window);
    const { showings } = self.state;
    let isKnown = showing.counted;
    for (let at = 0; at < showings.length && !isKnown; at++) {
      const other = showings[at];
      isKnown = other.counted && other.campaign_id === campaign_id &&
        other.ts >= window_start && other.ts < window_start + rules.window;
    }
    showing.counted = true;
    self.send({ campaign_id, window_start, impressions: isKnown ? 0 : 1, click_id });
  }

  function pair(self: ImpressionSelf, showing: Showing, click: HeldClick): void {
    if (click.ts < showing.ts || click.ts > showing.ts + rules.within) return;
    click.matched = true;
    tally(self, showing, click.click_id);
  }

  function addShowing(self: ImpressionSelf, showing: Showing): void {
    const { showings, clicks } = self.state;
    for (const { ts, campaign_id } of showings) {
      const isRepeat = ts === showing.ts && campaign_id === showing.campaign_id;
      if (isRepeat) return self.skip("impression", "repeat");
    }
    showings.push(showing);
    if (rules.join === "left") tally(self, showing, null);
    for (const click of clicks) pair(self, showing, click);
  }

  function closeShowing(self: ImpressionSelf, { counted }: Showing): void {
    if (!counted) self.skip("impression", "not clicked");
  }

  function closeClick(self: ImpressionSelf, { matched, receipt }: HeldClick): void {
    if (matched) return;
    if (receipt === null) self.skip("click", "no impression");
    else self.late(CLOSED, receipt);
  }

  function closeHotWindow(self: ImpressionSelf, time: number): void {
    const { state } = self, closed = HotImpression.of(state, rules).close(self, time);
    for (const showing of closed.showings) closeShowing(self, showing);
    for (const click of closed.clicks) closeClick(self, click);
    if (isHot(state)) return;
    // The few that are left are paired now. Those that were counted go first, so none counts twice.
    const left = state.showings.sort((a, b) => Number(b.counted) - Number(a.counted));
    state.showings = [];
    for (const showing of left) addShowing(self, showing);
  }

  return actor({
    id: "impression",
    inputs: { impression: impressions, click: clicks },
    key: ["impr_id"],
    state: ImpressionState,
    output: Tally,
    about: {
      kind: "actor",
      keeps: [{ what: "each event", until: "the end of its window", plusMs: rules.within }],
    },
    on: {
      impression(self, { campaign_id, ts }) {
        const { state } = self, closesAt = closingTime(ts, rules);
        if (closesAt <= self.watermark) return self.late(CLOSED);
        const showing = { campaign_id, ts, counted: false };
        if (isHot(state)) HotImpression.of(state, rules).showings.push(showing);
        else addShowing(self, showing);
        self.wakeAt(closesAt);
      },
      click(self, { click_id, ts }) {
        const { state } = self, closesAt = closingTime(ts, rules);
        if (closesAt <= self.watermark) return self.late(CLOSED);
        const mayBeLate = closingTime(ts - rules.within, rules) <= self.watermark;
        const click = { click_id, ts, matched: false, receipt: mayBeLate ? self.receipt() : null };
        if (isHot(state)) HotImpression.of(state, rules).clicks.push(click);
        else {
          state.clicks.push(click);
          for (const showing of state.showings) pair(self, showing, click);
        }
        self.wakeAt(closesAt);
      },
    },
    onTimer(self, time) {
      const { state } = self, { showings, clicks } = state;
      if (isHot(state)) return closeHotWindow(self, time);
      state.showings = [];
      state.clicks = [];
      for (const showing of showings) {
        if (closingTime(showing.ts, rules) > time) state.showings.push(showing);
        else closeShowing(self, showing);
      }
      for (const click of clicks) {
        if (closingTime(click.ts, rules) > time) state.clicks.push(click);
        else closeClick(self, click);
      }
    },
  });
}
