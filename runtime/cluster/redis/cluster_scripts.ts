import type { Redis } from "ioredis";
import { LEASE_MS } from "../cluster_store.ts";
import { PROTOCOL_VERSION } from "../../execution/messages.ts";
import { CLUSTER_OWNER } from "./holder.ts";
import type { RunKeys } from "./keys.ts";
import { LAST_COMMIT_GENERATIONS_MAX } from "./commit_tracker.ts";

/** The layout of the keys `cluster`, `members` and `receipts`. */
export const RECORDS_VERSION = "1";

/** What a script answers: a word for the outcome, then its details. */
export type ScriptReply = [
  outcome: "ok" | "version" | "held" | "mismatch" | "superseded",
  ...details: string[],
];

/** A node never reads the assignment of another protocol, whose JSON may be of another shape. */
const ASSIGNMENT = `assignment:${PROTOCOL_VERSION}`;

/** Each script's first argument is the owner that the caller acts for. */
const PRELUDE = `
  local self = table.remove(ARGV, 1)
  local head, lease, cluster, members, receipts = unpack(KEYS)
  local version = redis.call('HGET', cluster, 'version')
  if version and version ~= '${RECORDS_VERSION}' then return {'version', version} end
  local leader = redis.call('HGET', cluster, 'leader')
  local holder = redis.call('GET', lease)
  local foreign = holder and cjson.decode(holder).owner ~= self`;

/**
 * Answers the leader, the generation, the assignment and then each member.
 *
 * If a known member ends a silence of all, the server was probably away, so the others get a new
 * deadline: only once between two beats of their own, or a slow survivor would keep them for ever.
 */
export const BEAT = `${PRELUDE}
  local id, member, definition, leaving, heartbeat, leaseMs = unpack(ARGV)
  if foreign then return {'held', holder} end
  local time = redis.call('TIME')
  local nowMs = time[1] * 1000 + math.floor(time[2] / 1000)
  local deadlineMs = nowMs + ${LEASE_MS}
  local silentMs = nowMs - (redis.call('HGET', cluster, 'beatAtMs') or nowMs)
  local outage = silentMs > ${LEASE_MS / 2} and redis.call('HEXISTS', members, id) == 1

  local live, own, leaderLives = {}, nil, false
  for _, text in ipairs(redis.call('HVALS', members)) do
    local record = cjson.decode(text)
    local clockWentBack = record.deadlineMs > deadlineMs
    if clockWentBack or (outage and not record.spared) then
      record.deadlineMs, record.spared = deadlineMs, true
      redis.call('HSET', members, record.id, cjson.encode(record))
    end
    if record.deadlineMs <= nowMs or (record.owner or '${CLUSTER_OWNER}') ~= self then
      redis.call('HDEL', members, record.id)
      if leader == record.id then redis.call('HDEL', cluster, 'leader') end
    else
      if record.id == id then own = record
      elseif record.definition ~= definition then return {'mismatch', record.member} end
      leaderLives = leaderLives or leader == record.id
      table.insert(live, record)
    end
  end

  if not own then
    own = {id = id, owner = self, order = redis.call('HINCRBY', cluster, 'joins', 1)}
    table.insert(live, own)
  end
  own.member, own.definition, own.deadlineMs, own.spared = member, definition, deadlineMs, false
  redis.call('HSET', members, id, cjson.encode(own))
  if not leaderLives then leader = leaving == 'true' and '' or id end
  redis.call('HSET', cluster, 'version', '${RECORDS_VERSION}', 'leader', leader, 'beatAtMs', nowMs)
  redis.call('SET', lease, heartbeat, 'PX', leaseMs)

  local generation = redis.call('HGET', head, 'generation') or '0'
  local reply = {'ok', leader, generation, redis.call('HGET', cluster, '${ASSIGNMENT}') or ''}
  table.sort(live, function(a, b) return a.order < b.order end)
  for _, record in ipairs(live) do table.insert(reply, record.member) end
  return reply`;

/** The last to leave lets another owner in at once. */
export const LEAVE = `${PRELUDE}
  local id = ARGV[1]
  redis.call('HDEL', members, id)
  if leader == id then redis.call('HDEL', cluster, 'leader') end
  if not foreign and redis.call('HLEN', members) == 0 then redis.call('DEL', lease) end
  return {'ok'}`;

/** Answers the generation. Each call brings a new owner, by which a second try knows the first. */
export const BEGIN_GENERATION = `${PRELUDE}
  local id, owner = unpack(ARGV)
  if redis.call('HGET', head, 'owner') ~= owner then
    if foreign or leader ~= id then return {'superseded'} end
    local generation = redis.call('HINCRBY', head, 'generation', 1)
    redis.call('HSET', head, 'owner', owner)
    local fields = redis.call('HGETALL', receipts)
    for at = 1, #fields, 2 do
      local of = string.match(fields[at + 1], '^(%d+) ')
      if of and generation - of > ${LAST_COMMIT_GENERATIONS_MAX} then
        redis.call('HDEL', receipts, fields[at])
      end
    end
  end
  return {'ok', redis.call('HGET', head, 'generation')}`;

export const ANNOUNCE = `${PRELUDE}
  local generation, assignment = unpack(ARGV)
  local latest, owner = unpack(redis.call('HMGET', head, 'generation', 'owner'))
  if latest ~= generation or string.find(owner, self, 1, true) ~= 1 then
    return {'superseded'}
  end
  redis.call('HSET', cluster, '${ASSIGNMENT}', assignment)
  return {'ok'}`;

/** Clears the lease if it still is the given heartbeat, that of a dead process. */
export const EVICT = `${PRELUDE}
  if holder == ARGV[1] then redis.call('DEL', lease) end
  return {'ok'}`;

export function runScript(
  client: Redis,
  { head, lease, cluster, members, receipts }: RunKeys,
  script: string,
  args: readonly string[],
): Promise<ScriptReply> {
  const keys = [head, lease, cluster, members, receipts];
  return client.eval(script, keys.length, ...keys, ...args) as Promise<ScriptReply>;
}
