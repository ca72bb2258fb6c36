import assert from "node:assert/strict";
import { join } from "node:path";
import { createServer } from "node:tls";
import { inspect } from "node:util";
import kafkajs from "kafkajs";
import "../../runtime/cli/flag_names.ts";
import { loadCredentials } from "../../runtime/connectors/kafka/credentials.ts";
import { openGroupOffsets } from "../../runtime/connectors/kafka/group_offsets.ts";
import { openKafkaProducer } from "../../runtime/connectors/kafka/producer.ts";
import { type KafkaSecurity, SASL_MECHANISMS } from "../../runtime/connectors/kafka/security.ts";
import { makeCertificates } from "../services/certificates.ts";
import { startSecureKafka } from "../services/kafka_secure.ts";
import { freePort, serviceTest, waitFor } from "../services/mod.ts";
import { newTopic, openTexts } from "./harness.ts";
import { openTextSink, restoredAt, textsOf } from "./sink_harness.ts";

const SESSION_MS = 1500;

serviceTest("Kafka with TLS and SASL", ["kafka"], async (_, t) => {
  await using broker = await startSecureKafka({ "connections.max.reauth.ms": SESSION_MS });
  const { brokers, caFile, username, password } = broker;
  const login: KafkaSecurity = { caFile, mechanism: "scram-sha-512", username, password };
  const mutual = { caFile, certFile: broker.clientCertFile, keyFile: broker.clientKeyFile };
  const stranger = await makeCertificates(join(broker.folder, "stranger"));

  const ways: [string, string, KafkaSecurity][] = [
    ...SASL_MECHANISMS.map((mechanism): typeof ways[0] => {
      return [mechanism, brokers, { ...login, mechanism }];
    }),
    ["client-certificate", broker.mutualTlsBrokers, mutual],
    ["no-tls", broker.plainLoginBrokers, { mechanism: "plain", username, password }],
  ];
  for (const [topic, address, security] of ways) {
    await t.step(`produces, publishes and reads with ${topic}`, async () => {
      const producer = await openKafkaProducer([address], security);
      await producer.ensureTopic(topic, 1);
      await producer.send(topic, [{ key: null, value: "produced" }]);
      await producer.close();
      await using sink = await openTextSink({ brokers: [address], topic, security });
      await sink.publish(1, ["published"]);
      await using source = await openTexts(address, topic, {}, security);
      await source.readCount(2);
      assert.deepEqual(source.texts, ["produced", "published"]);
    });
  }

  await t.step("outlives the broker's limit on a session, with no break", async () => {
    const steps: string[] = [];
    const target = { brokers: [brokers], topic: "sessions", security: login };
    await using sink = await openTextSink(target, { onStep: (step) => steps.push(step) });
    await using source = await openTexts(brokers, target.topic, {}, login);
    await sink.publish(1);
    await source.readCount(textsOf(1).length);
    await source.readUntil("a quiet span of two sessions", () => {
      const { caughtUp } = source.partitions[0];
      return caughtUp && caughtUp.untilMs - caughtUp.sinceMs > 2 * SESSION_MS;
    });
    await sink.publish(2);
    assert.deepEqual([steps.length, sink.notices, source.notices], [8, [], []]);
    assert.deepEqual(
      await broker.readCommitted(target.topic),
      textsOf(1, 2).map((text) => ({ partition: 0, key: text, value: text })),
    );
  });

  const wrong = "not-the-password";
  const foreign = { caFile, certFile: stranger.clientCertFile, keyFile: stranger.clientKeyFile };
  const mistakes: [string, string, KafkaSecurity, RegExp][] = [
    ["a wrong SCRAM password", brokers, { ...login, password: wrong }, /EDDY_KAFKA_PASSWORD/],
    ["a wrong PLAIN password", brokers, { ...login, mechanism: "plain", password: wrong }, /wrong/],
    ["another authority", brokers, { ...login, caFile: stranger.caFile }, /trusted .*--kafka-ca/],
    ["the system's authorities", brokers, { tls: true }, /trusted .*--kafka-ca/],
    ["plain text on a TLS port", brokers, {}, /only TLS\. Add --kafka-tls/],
    ["TLS on a plain port", broker.openBrokers, { caFile }, /takes no TLS/],
    ["no login", brokers, { caFile }, /wants a login.* offers .*scram-sha-256/],
    ["a needless login", broker.openBrokers, { ...login, caFile: undefined }, /takes no SASL/],
    [
      "another mechanism",
      broker.plainLoginBrokers,
      { ...login, caFile: undefined },
      /not take --kafka-sasl scram-sha-512\. It offers plain\./,
    ],
    ["no client certificate", broker.mutualTlsBrokers, { caFile }, /add --kafka-cert FILE/],
    ["a foreign client certificate", broker.mutualTlsBrokers, foreign, /authority of --kafka-cert/],
  ];
  for (const [mistake, address, security, message] of mistakes) {
    await t.step(`names ${mistake}, and no secret`, async () => {
      const target = { brokers: [address], topic: "plain", security };
      const openings = [
        openTexts(address, target.topic, {}, security),
        openKafkaProducer([address], security),
        openTextSink(target, { ...restoredAt(1), isForDeadLetters: true, notify: assert.fail }),
      ];
      await Promise.all(openings.map((opening) =>
        assert.rejects(opening, (error: Error) => {
          assert.match(`${error}`, /^RunError: The Kafka broker at/);
          assert.match(error.message, message);
          assert.doesNotMatch(inspect(error), new RegExp(`${password}|${wrong}|PRIVATE KEY`));
          return true;
        })
      ));
    });
  }

  await t.step("refuses a trusted certificate that is for another name", async () => {
    const [cert, key] = [mutual.certFile, mutual.keyFile].map((f) => Deno.readTextFileSync(f));
    const port = freePort();
    const server = createServer({ cert, key }, (socket) => socket.on("error", () => {}));
    server.listen(port, "127.0.0.1");
    const opening = openKafkaProducer([`127.0.0.1:${port}`], login).finally(() => server.close());
    await assert.rejects(opening, /certificate that cannot be trusted/);
  });

  await t.step("names each right that a sink lacks, and needs no others", async () => {
    await using topic = await newTopic(broker.openBrokers);
    const { AclOperationTypes: may, AclResourceTypes: on } = kafkajs;
    const security: KafkaSecurity = { ...login, mechanism: "plain", username: "guest" };
    const target = { brokers: [brokers], topic: topic.name, security };
    const publish = async () => {
      await using sink = await openTextSink(target);
      await sink.publish(1);
      return "published";
    };
    const grant = (resourceType: number, operation: number) =>
      topic.admin((admin) =>
        admin.createAcls({
          acl: [{
            resourceType,
            operation,
            resourceName: topic.name,
            resourcePatternType: kafkajs.ResourcePatternTypes.PREFIXED,
            principal: "User:guest",
            host: "*",
            permissionType: kafkajs.AclPermissionTypes.ALLOW,
          }],
        })
      );
    const outcome = (pattern: RegExp) =>
      waitFor(`${pattern}`, async () => pattern.test(await publish().catch(String)));
    await outcome(/refuses access to topic/);
    await grant(on.TOPIC, may.READ);
    await outcome(/refuses to create it .* cleanup.policy=compact, or grant this client Create/);
    await grant(on.TOPIC, may.CREATE);
    await outcome(/Transactional Id authorization failed.* Grant this client Write/);
    await grant(on.TRANSACTIONAL_ID, may.WRITE);
    await outcome(/Topic authorization failed.* Grant this client Write/);
    await grant(on.TOPIC, may.WRITE);
    await outcome(/^published$/);

    const notices: string[] = [];
    const offsets = openGroupOffsets(target, "barred", (notice) => notices.push(notice));
    offsets.commit({ 0: { offset: 1, epoch: 0 } });
    await waitFor("the notice", () => notices.length > 0);
    offsets.commit({ 0: { offset: 2, epoch: 0 } });
    await offsets.close();
    assert.match(notices.join("\n"), /^Cannot commit .* lacks Read on the group.*$/);
  });

  await t.step("refuses settings that cannot work before it connects", () => {
    const cases: [KafkaSecurity, RegExp][] = [
      [{ username }, /--kafka-user needs --kafka-sasl/],
      [{ mechanism: "plain", password }, /needs --kafka-user/],
      [{ mechanism: "plain", username }, /EDDY_KAFKA_PASSWORD_FILE/],
      [{ certFile: mutual.certFile }, /both --kafka-cert and --kafka-key/],
      [{ caFile: join(broker.folder, "none") }, /Cannot read --kafka-ca/],
      [{ caFile: mutual.keyFile }, /--kafka-ca \S+ holds no certificate/],
      [{ ...mutual, keyFile: caFile }, /--kafka-key \S+ holds no unencrypted private key/],
      [{ ...mutual, keyFile: stranger.keyFile }, /is not the key of --kafka-cert/],
    ];
    for (const [security, message] of cases) {
      assert.throws(() => loadCredentials(security), { name: "UsageError", message });
    }
  });
});
