import { actor, field, type Infer, type Self, type Stream } from "eddy";
import { closingTime, type CtrRules, type Tally } from "./ctr_rules.ts";
import { windowStart } from "./window_shapes.ts";

/** The click-through rate of a campaign in a window. */
export const CampaignCtr = {
  campaign_id: field.id().optional(),
  window_start: field.time(),
  window_end: field.time(),
  impressions: field.integer(),
  clicks: field.integer(),
  ctr: field.number(),
};

const State = { impressions: field.integer(), click_ids: field.idSet() };

type Row = Infer<typeof CampaignCtr>;
type WindowSelf = Pick<
  Self<Infer<typeof State>, Row, Pick<Row, "campaign_id" | "window_start">>,
  "state" | "key" | "send"
>;

/** One actor for each campaign and window, which adds up the tallies and gives the row. */
export function campaignWindowActor(
  tallies: Stream<typeof Tally>,
  rules: CtrRules,
): Stream<typeof CampaignCtr> {
  function sendRow(self: WindowSelf): void {
    const { impressions, click_ids: { size: clicks } } = self.state;
    const window_end = self.key.window_start + rules.window;
    self.send({ ...self.key, window_end, impressions, clicks, ctr: clicks / impressions });
  }

  return actor({
    id: "campaign_window",
    inputs: { tally: tallies },
    key: ["campaign_id", "window_start"],
    state: State,
    output: CampaignCtr,
    about: {
      kind: "actor",
      keeps: [{ what: "a window's tallies", until: "window_end", plusMs: rules.within }],
      dependsFrom: (at) => windowStart(at - 1, rules.window) + rules.window,
    },
    on: {
      tally(self, { window_start, impressions, click_id }) {
        if (self.state.impressions === 0) self.wakeAt(closingTime(window_start, rules));
        self.state.impressions += impressions;
        if (click_id !== null) self.state.click_ids.add(click_id);
      },
    },
    combine: {
      tally(into, { impressions, click_id }) {
        if (click_id === null) into.impressions += impressions;
        return click_id === null;
      },
    },
    onTimer(self) {
      sendRow(self);
      self.drop();
    },
    onPeek: sendRow,
  });
}
