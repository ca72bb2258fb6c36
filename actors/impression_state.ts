import { field, type Infer, type Self } from "eddy";
import type { Tally } from "./ctr_rules.ts";

/** One showing of the impression. Ids repeat, even with another campaign or time. */
const Showing = {
  campaign_id: field.id().optional(),
  ts: field.time(),
  counted: field.boolean(),
};

const HeldClick = {
  click_id: field.id(),
  ts: field.time(),
  matched: field.boolean(),
  /** Set if the click's impression may have been in a window that had closed. */
  receipt: field.text().optional(),
};

export const ImpressionState = { showings: field.list(Showing), clicks: field.list(HeldClick) };

export type Showing = Infer<typeof Showing>;
export type HeldClick = Infer<typeof HeldClick>;
export type ImpressionState = Infer<typeof ImpressionState>;
export type ImpressionSelf = Self<
  ImpressionState,
  Infer<typeof Tally>,
  unknown,
  "impression" | "click"
>;
