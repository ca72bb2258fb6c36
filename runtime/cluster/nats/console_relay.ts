import { gunzipSync, gzipSync } from "node:zlib";
import { answer, type JobHandle, type Question, Unavailable } from "../../execution/job_handle.ts";
import { type ErrorData, errorDataOf, messageOf, UsageError } from "../../util/errors.ts";
import type { Json } from "../../util/json.ts";
import type { Link } from "./link.ts";
import { encodeJson } from "./reply.ts";

const ANSWER_MS_MAX = 4000;

/** A node of an earlier release sends and reads no `data`. */
type Reply =
  | { readonly value: Json }
  | { readonly error: string; readonly isUsage: boolean; readonly data?: ErrorData };

/** Lets the console of any node show the whole run, by asking the one that coordinates. */
export function relayConsole(link: Link, subject: string, handle: JobHandle): void {
  link.subscribe(subject, async (request) => {
    const { view } = handle;
    if (!view || !request.reply) return;
    const reply: Reply = await Promise.try(() => answer(view, request.json<Question>())).then(
      (value) => ({ value }),
      (thrown) => ({
        error: messageOf(thrown),
        isUsage: thrown instanceof UsageError,
        data: errorDataOf(thrown),
      }),
    );
    link.publish(request.reply, gzipSync(encodeJson(reply), { level: 1 }));
  });
  handle.askElsewhere = async (question) => {
    const bytes = await link.request(subject, encodeJson(question), ANSWER_MS_MAX);
    if (!bytes) throw new Unavailable("No node coordinates the run just now.");
    const reply: Reply = JSON.parse(gunzipSync(bytes).toString());
    if ("value" in reply) return reply.value;
    const { error, isUsage, data } = reply;
    throw new (isUsage ? UsageError : Unavailable)(data?.reason ?? error, data);
  };
}
