import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { join } from 'node:path';
import { before, type TestContext, test } from 'node:test';
import { createServer } from 'node:tls';
import { program, startModule } from '../../../support/ending';
import { startGrpcReceiver } from '../../../support/otlp-grpc';
import { startOtlpReceiver } from '../../../support/otlp-receiver';
import { run } from '../../../support/process';
import { requireProgram } from '../../../support/prometheus';
import { folderOutsideCheckout } from '../../../support/scratch';

const folder = folderOutsideCheckout();
const [keyFile, certFile] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
const WORDS = 'last words '.repeat(10_000);

before(async () => {
  requireProgram('openssl', 'openssl');
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=collector -addext subjectAltName=IP:127.0.0.1';
  await run('openssl', [...request.split(' '), '-keyout', keyFile, '-out', certFile]);
});

/** A receiver behind mutual TLS, with a count of the bytes that it was sent. */
async function secured(t: TestContext, protocol: string) {
  const collector = await (protocol === 'grpc' ? startGrpcReceiver() : startOtlpReceiver());
  const [key, cert] = [readFileSync(keyFile), readFileSync(certFile)];
  const front = { collector, url: '', bytes: 0 };
  const options = { key, cert, ca: cert, requestCert: true, ALPNProtocols: [protocol === 'grpc' ? 'h2' : 'http/1.1'] };
  const server = createServer(options, (socket) => {
    const far = connect(Number(new URL(collector.url).port), '127.0.0.1').on('error', () => {});
    socket.on('error', () => far.destroy()).on('data', ({ length }) => (front.bytes += length));
    socket.pipe(far).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  t.after(() => collector.close());
  return Object.assign(front, { url: `https://127.0.0.1:${(server.address() as AddressInfo).port}` });
}

for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
  test(`at a crash, ${protocol} goes gzipped over mutual TLS, and never to an unknown certificate`, async (t) => {
    const front = await secured(t, protocol);
    const source = program(
      `otlp: { url: '${front.url}', protocol: '${protocol}', compression: 'gzip', logs: true }`,
      `logs.getLogger('shop').emit({ body: 'last words '.repeat(10_000) }); setTimeout(() => { throw new Error('broken'); });`,
      `import { logs } from '@opentelemetry/api-logs';`,
    );
    const crash = (env: object) => {
      const client = { OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: certFile, OTEL_EXPORTER_OTLP_CLIENT_KEY: keyFile };
      return startModule(source, [], { env: { ...client, ...env } }).ended;
    };
    assert.match((await crash({})).stderr, /flush at exit.*spans: 2 lost.*self-signed certificate/);
    assert.equal(front.bytes, 0);

    const { collector } = front;
    for (const [index, variable] of ['OTEL_EXPORTER_OTLP_CERTIFICATE', 'NODE_EXTRA_CA_CERTS'].entries()) {
      const { code, stderr } = await crash({ [variable]: certFile });
      assert.deepEqual([code, /^otel-observation:.*/m.exec(stderr)], [1, null]);
      const names = collector.spans.splice(0).map(({ name }) => name);
      assert.deepEqual([names, collector.logs[index]?.body === WORDS], [['job', 'process.crash'], true]);
      assert.equal(collector.points.splice(0).find(({ name }) => name === 'job')?.value, 1);
    }
    assert.ok(front.bytes < WORDS.length, `${front.bytes} bytes`);
  });
}
