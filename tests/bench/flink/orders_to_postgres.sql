-- The orders job with its default parameters, for traffic that repeats no order.
CREATE TABLE orders (
  order_id STRING,
  user_id STRING,
  total_amount DECIMAL(12, 2),
  created_at BIGINT,
  event_time AS TO_TIMESTAMP_LTZ(created_at, 3),
  WATERMARK FOR event_time AS event_time - INTERVAL '30' SECOND
) WITH (
  'connector' = 'kafka',
  'topic' = 'orders',
  'properties.bootstrap.servers' = '${brokers}',
  'properties.group.id' = 'flink-orders',
  'format' = 'json',
  'scan.startup.mode' = 'earliest-offset'
);

CREATE TABLE order_stats (
  window_start TIMESTAMP(3),
  window_end TIMESTAMP(3),
  unique_users BIGINT,
  total_orders BIGINT,
  total_revenue DECIMAL(18, 2),
  avg_order_value DECIMAL(18, 2),
  processed_at TIMESTAMP(3),
  PRIMARY KEY (window_start) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = '${database}',
  'table-name' = 'order_stats'
);

-- With no processed_at, its rows can be told from Eddy's.
INSERT INTO order_stats
SELECT window_start, window_end, COUNT(DISTINCT user_id), COUNT(*), SUM(total_amount),
  AVG(total_amount), CAST(NULL AS TIMESTAMP(3))
FROM TUMBLE(TABLE orders, DESCRIPTOR(event_time), INTERVAL '1' MINUTE)
GROUP BY window_start, window_end;
