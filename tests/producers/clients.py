"""Orders as Confluent's Python client and fastavro write them, and results as they read them."""
import json
import sys
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from importlib.resources import files
from pathlib import Path

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.serialization import MessageField, SerializationContext

START = datetime(2025, 11, 24, 10, 50, tzinfo=timezone.utc)
# Doubles cannot tell these ids apart.
ORDERS = [
    (-(2**63) + n, f"u{n % 2}", Decimal("19.99") * (n + 1), START + timedelta(seconds=20 * n))
    for n in range(6)
]


def record(name, **fields):
    members = [{"name": key, "type": it} for key, it in fields.items()]
    return {"type": "record", "name": name, "namespace": "shop", "fields": members}


TOTALS = record("Totals", gross={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2})
MICROS = {"type": "long", "logicalType": "timestamp-micros"}


def avro_order(order):
    order_id, _, gross, at = order
    return {"order_id": order_id, "totals": {"gross": gross}, "created_at": at, "tags": {"a": [1]}}


def avro_messages(registry, topic):
    from confluent_kafka.schema_registry.avro import AvroSerializer

    registry.register_schema(f"{topic}-totals", Schema(json.dumps(TOTALS), "AVRO"))
    references = [SchemaReference("shop.Totals", f"{topic}-totals", 1)]
    first = record("Order", order_id="long", totals="shop.Totals", created_at=MICROS)
    tags = ["null", {"type": "map", "values": {"type": "array", "items": "int"}}]
    second = {**first, "fields": [{"name": "tags", "type": tags, "default": None}, *first["fields"][::-1]]}
    values = [AvroSerializer(registry, Schema(json.dumps(it), "AVRO", references)) for it in (first, second)]
    key = AvroSerializer(registry, json.dumps(record("Key", user="string")))
    for n, order in enumerate(ORDERS):
        yield (
            key({"user": order[1]}, SerializationContext(topic, MessageField.KEY)),
            values[n % 2](avro_order(order), SerializationContext(topic, MessageField.VALUE)),
        )


def protobuf_messages(registry, topic):
    import confluent_kafka.schema_registry.confluent as confluent
    from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
    from grpc_tools import protoc

    Path("totals.proto").write_text("""syntax = "proto3"; package shop;
        import "google/type/money.proto";
        message Totals { google.type.Money gross = 1; }""")
    Path("orders.proto").write_text("""syntax = "proto3"; package shop;
        import "totals.proto"; import "google/protobuf/timestamp.proto";
        message Refund { string reason = 1; }
        message Event {
          map<string, string> labels = 1;
          message Draft { bool is_open = 1; }
          message Order {
            sint64 order_id = 1; optional string user_id = 2; Totals totals = 3;
            oneof moment { google.protobuf.Timestamp created_at = 4; string never = 5; }
            map<string, int32> tags = 6;
          }
        }""")
    packages = Path(confluent.__file__).parents[3]
    includes = [".", files("grpc_tools") / "_proto", packages]
    arguments = [*(f"-I{it}" for it in includes), "--python_out=.", "totals.proto", "orders.proto"]
    assert protoc.main(["protoc", *arguments]) == 0
    sys.path.insert(0, ".")
    from orders_pb2 import Event

    serialize = ProtobufSerializer(Event.Order, registry)
    for order_id, user_id, gross, at in ORDERS:
        money = {"currency_code": "EUR", "units": int(gross), "nanos": int(gross % 1 * 10**9)}
        order = Event.Order(order_id=order_id, user_id=user_id, totals={"gross": money}, created_at=at, tags={"a": 1})
        yield None, serialize(order, SerializationContext(topic, MessageField.VALUE))


def json_messages(registry, topic):
    from confluent_kafka.schema_registry.json_schema import JSONSerializer

    schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Order", "type": "object"}
    serialize = JSONSerializer(json.dumps(schema), registry)
    for order_id, user_id, gross, at in ORDERS:
        order = {"order_id": order_id, "user_id": user_id, "totals": {"gross": float(gross)}, "created_at": at.isoformat()}
        yield None, serialize(order, SerializationContext(topic, MessageField.VALUE))


def produce(brokers, url, topic, kind):
    producer = Producer({"bootstrap.servers": brokers})
    messages = {"avro": avro_messages, "protobuf": protobuf_messages, "json": json_messages}[kind]
    for key, value in messages(SchemaRegistryClient({"url": url}), topic):
        producer.produce(topic, key=key, value=value)
    assert producer.flush(30) == 0


def consume(brokers, url, topic, count):
    from confluent_kafka.schema_registry.avro import AvroDeserializer

    deserialize = AvroDeserializer(SchemaRegistryClient({"url": url}))
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": topic, "enable.auto.commit": False})
    consumer.assign([TopicPartition(topic, 0, 0)])
    for message in consumer.consume(int(count), 30):
        row = deserialize(message.value(), SerializationContext(topic, MessageField.VALUE))
        print(json.dumps({"key": message.key().decode(), **row}, default=str))
    consumer.close()


def write_files(folder):
    import fastavro

    schema = record("Order", order_id="long", user_id=["null", "string"], totals=TOTALS, created_at=MICROS)
    for n, codec in enumerate(["null", "deflate", "snappy", "zstandard"]):
        with open(Path(folder, f"{codec}.avro"), "wb") as file:
            rows = [{**avro_order(it), "user_id": it[1]} for it in ORDERS[n::4]]
            fastavro.writer(file, schema, rows, codec=codec, sync_interval=1)


{"produce": produce, "consume": consume, "write-files": write_files}[sys.argv[1]](*sys.argv[2:])
