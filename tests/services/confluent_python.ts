import { pythonWith } from "./python.ts";

/** Confluent's client with its serializers, a Protobuf compiler, and the codecs of Avro files. */
const PACKAGES = [
  "confluent-kafka[avro,json,protobuf]==2.16.*",
  "grpcio-tools",
  "cramjam",
  "backports.zstd; python_version < '3.14'",
];

/** Makes such a Python ready, as a service with no server. */
export async function startConfluentPython() {
  return { address: await pythonWith("confluent-kafka-2.16", PACKAGES) };
}
