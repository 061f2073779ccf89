// Each usual mistake in reaching a real Collector gives a message with the cause and the fix.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { observe } from 'otel-observation';
import type { OtlpOptions } from 'otel-observation/node';
import { until } from '../../export/flat/listeners';
import { setVariables, start } from '../../support/telemetry';
import { certificate, HOST, startCollector } from './collector';

test('a wrong port, scheme, certificate or pipeline is named', async (t) => {
  const [server, client, stranger] = [await certificate(), await certificate(), await certificate()];
  const mutual = { tls: { ...server.files, client_ca_file: client.certFile } };
  const plain = await startCollector(t, { signals: ['logs'] });
  const secure = await startCollector(t, { grpc: mutual, http: mutual });
  const mistakes: [string, OtlpOptions, RegExp][] = [
    ['HTTP to the gRPC port', { url: plain.urlFor('grpc') }, /the HTTP port \(usually 4318\)/],
    ['gRPC to the HTTP port', { url: plain.urlFor('http'), protocol: 'grpc' }, /the gRPC port \(usually 4317\)/],
    ['gRPC without a scheme', { protocol: 'grpc' }, /without TLS; .*OTEL_EXPORTER_OTLP_INSECURE=true/],
    ['HTTPS to a plain port', { url: plain.urlFor('http', 'https') }, /without TLS; begin the URL with http:/],
    ['HTTP to a port with TLS', { url: secure.urlFor('http') }, /https:\/\//],
    ['gRPC to a port with TLS', { url: secure.urlFor('grpc'), protocol: 'grpc' }, /TLS/],
  ];
  for (const protocol of ['http/protobuf', 'grpc'] as const) {
    const [url, ca] = [secure.urlFor(protocol, 'https'), server.cert];
    mistakes.push(
      [
        `no pipeline, ${protocol}`,
        { url: plain.urlFor(protocol), protocol },
        /(404|UNIMPLEMENTED).*has a pipeline for this signal/,
      ],
      [`an unknown authority, ${protocol}`, { url, protocol }, /self-signed certificate.*otlp\.tls\.ca/],
      [`no client certificate, ${protocol}`, { url, protocol, tls: { ca } }, /otlp\.tls\.cert/],
      [
        `a wrong client certificate, ${protocol}`,
        { url, protocol, tls: { ca, cert: stranger.cert, key: stranger.key } },
        /otlp\.tls\.cert/,
      ],
    );
  }
  setVariables(t, { OTEL_EXPORTER_OTLP_ENDPOINT: `${HOST}:${plain.ports.grpc}` });
  for (const [title, otlp, expected] of mistakes) {
    await t.test(title, async (t) => {
      const telemetry = await start(t, { otlp: { ...otlp, metrics: false } });
      await until(async () => {
        observe('lost', () => {});
        const failures = String((await telemetry.flush({ timeoutMillis: 300 })).failures);
        assert.match(failures, expected);
        assert.doesNotMatch(failures, /SSL routines|Parse Error/);
      });
    });
  }
});
