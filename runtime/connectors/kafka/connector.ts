import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Connector, ConnectorSettings } from "../connector.ts";
import { parseTopicAddress, TOPIC_FORM, topicIdentity } from "./address.ts";
import { REGISTRY_SETTINGS, registryAddressOf, splitFormat } from "./registry/address.ts";
import { checkKafkaSecurity, type KafkaSecurity, SASL_MECHANISMS } from "./security.ts";

const FORMS = [TOPIC_FORM];

export const kafka: Connector = {
  forms: { source: FORMS, sink: FORMS, deadLetters: FORMS, producer: FORMS },
  settings: {
    kafkaTls: { about: "connect to the brokers with TLS" },
    kafkaCa: { placeholder: "FILE", about: "trust this authority instead of the system's" },
    kafkaCert: { placeholder: "FILE", about: "a client certificate" },
    kafkaKey: { placeholder: "FILE", about: "the key of the client certificate" },
    kafkaSasl: {
      placeholder: "MECHANISM",
      choices: SASL_MECHANISMS,
      about: SASL_MECHANISMS.join(", "),
    },
    kafkaUser: { placeholder: "NAME", about: "for SASL; the password is in EDDY_KAFKA_PASSWORD" },
    kafkaPassword: { isSecret: true, about: "for SASL" },
    kafkaBatchLimit: {
      placeholder: "SIZE",
      role: "source",
      // Places in a batch are 32-bit numbers.
      bytesMax: 2 ** 31,
      about: "the most that a compressed batch may unpack to (default: 64M)",
    },
    ...REGISTRY_SETTINGS,
    group: {
      placeholder: "NAME",
      role: "source",
      about: "the consumer group that shows the lag (default: eddy-NAME)",
    },
  },
  checkSettings(settings) {
    checkKafkaSecurity(securityOf(settings));
    registryAddressOf(settings);
  },
  locate(address, role, settings) {
    if (!address.startsWith("kafka:")) return undefined;
    const [bareAddress, registered] = splitFormat(address, role, settings);
    const parsed = parseTopicAddress(bareAddress, role === "source");
    if (!parsed) return undefined;
    const topic = { ...parsed, security: securityOf(settings) };
    return {
      description: address,
      identity: topicIdentity(topic.topic),
      isEndless: true,
      openSource: async (options) =>
        (await import("./source.ts")).openDecodedTopics(topic, settings, options),
      startAt(point) {
        if (point.kind === "group" && point.group === settings.group) {
          throw sharedGroup(point.group);
        }
        return async (options) =>
          (await import("./start.ts")).findKafkaStart(topic, settings, point, options);
      },
      async openCommittedOffsets(runName, notify) {
        const { openGroupOffsets } = await import("./group_offsets.ts");
        return openGroupOffsets(topic, String(settings.group ?? `eddy-${runName}`), notify);
      },
      openSink: async (results, options) =>
        (await import("./result_sinks.ts")).openResultTopic(topic, results, options, registered),
      openDeadLetters: async (options) =>
        (await import("./result_sinks.ts")).openDeadLetterTopic(topic, options),
      openProducer: async () => (await import("./producer.ts")).openTopicProducer(topic),
    };
  },
};

function sharedGroup(group: string): UsageError {
  return new UsageError(
    `Eddy would commit its offsets to group ${group}, and the old job could not go on from its own.`,
    {
      remedy: `Give ${setting("group")} another name than ${setting("from")} has, or leave it out.`,
    },
  );
}

function securityOf(settings: ConnectorSettings): KafkaSecurity {
  return {
    tls: settings.kafkaTls,
    caFile: settings.kafkaCa,
    certFile: settings.kafkaCert,
    keyFile: settings.kafkaKey,
    mechanism: settings.kafkaSasl,
    username: settings.kafkaUser,
    password: settings.kafkaPassword,
  } as KafkaSecurity;
}
