import { createRowFormatter } from "../../formats/json/row_writer.ts";
import type { Row, Schema } from "../../model/schema.ts";
import type { Items } from "../../model/sink.ts";
import type { Link } from "./link.ts";
import { encodeJson } from "./reply.ts";
import type { Subjects } from "./subjects.ts";

export const ROWS_A_SECOND_MAX = 1_000;
/** Far below the link's own limit, so that rows never crowd out packets. */
const BACKLOG_BYTES_MAX = 2 * 1024 * 1024;

/**
 * Makes the function that publishes rows, one a message. A publisher cannot know whether anyone
 * listens, so the cost is capped instead, and what is left out is counted on another subject.
 */
export function createResultFeed(
  link: Link,
  subjects: Subjects,
  fields: Schema,
): (rows: Items<Row>) => void {
  const format = createRowFormatter(fields);
  const encoder = new TextEncoder();
  let secondEndsMs = 0;
  let allowance = 0;
  return (rows) => {
    if (performance.now() >= secondEndsMs) {
      secondEndsMs = performance.now() + 1000;
      allowance = ROWS_A_SECOND_MAX;
    }
    let skipped = rows.length;
    for (const row of rows) {
      if (allowance === 0 || link.backlogBytes > BACKLOG_BYTES_MAX) break;
      allowance--;
      const payload = encoder.encode(format(row));
      if (payload.length <= link.payloadBytesMax && link.publish(subjects.results, payload)) {
        skipped--;
      }
    }
    if (skipped > 0) link.publish(subjects.skipped, encodeJson({ rows: skipped }));
  };
}
