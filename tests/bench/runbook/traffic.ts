// Orders on a topic, and the table that a batch computation makes of them.
import kafkajs from "kafkajs";
import { clientSettings, Sockets } from "../../../runtime/connectors/kafka/client.ts";

const MINUTE_MS = 60_000, ORDERS_PER_MINUTE = 600, PARTITIONS = 3;
/** More than an hour ago, so that event time stands still when the traffic does. */
const START_MS = Math.floor(Date.now() / MINUTE_MS) * MINUTE_MS - 180 * MINUTE_MS;

export function timeOf(minute: number): string {
  return new Date(START_MS + minute * MINUTE_MS).toISOString();
}

/** Each is written on the tenth of a second, and is up to 20 s old by then. */
function ordersWrittenIn(fromMinute: number, toMinute: number) {
  return Array.from({ length: (toMinute - fromMinute) * ORDERS_PER_MINUTE }, (_, index) => {
    const number = fromMinute * ORDERS_PER_MINUTE + index;
    const writtenMs = START_MS + number * MINUTE_MS / ORDERS_PER_MINUTE;
    const createdMs = Math.max(START_MS, writtenMs - number * 7919 % 20_000);
    const user = `u${number * number % 1009}`;
    return { number, writtenMs, createdMs, user, cents: 100 + number * 104_729 % 20_000 };
  });
}

export async function sendOrders(brokers: string, fromMinute: number, toMinute: number) {
  const sockets = new Sockets();
  const kafka = new kafkajs.Kafka({ ...clientSettings(sockets), brokers: [brokers] });
  const admin = kafka.admin();
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await Promise.all([admin.connect(), producer.connect()]);
  const topics = [{ topic: "orders", numPartitions: PARTITIONS }];
  if (fromMinute === 0) await admin.createTopics({ topics, waitForLeaders: false });
  const messages = ordersWrittenIn(fromMinute, toMinute).map((order) => ({
    partition: order.number % PARTITIONS,
    timestamp: String(order.writtenMs),
    value: JSON.stringify({
      order_id: `o${order.number}`,
      user_id: order.user,
      total_amount: order.cents / 100,
      created_at: order.createdMs,
    }),
  }));
  await producer.send({ topic: "orders", messages });
  await Promise.all([admin.disconnect(), producer.disconnect()]);
  sockets.close();
}

/** For each of the first minutes: its start, users, orders, revenue in cents and average in cents. */
export function batchRows(minuteCount: number): number[][] {
  const orders = ordersWrittenIn(0, minuteCount + 1);
  return Array.from({ length: minuteCount }, (_, minute) => {
    const startMs = START_MS + minute * MINUTE_MS;
    const own = orders.filter((it) =>
      it.createdMs >= startMs && it.createdMs < startMs + MINUTE_MS
    );
    const cents = own.reduce((sum, order) => sum + order.cents, 0);
    const users = new Set(own.map(({ user }) => user)).size;
    return [startMs, users, own.length, cents, Math.round(cents / own.length)];
  });
}
