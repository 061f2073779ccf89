import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { observe } from 'otel-observation';
import { run } from '../../../support/process';
import { requireProgram } from '../../../support/prometheus';
import { folderOutsideCheckout } from '../../../support/scratch';
import { setVariables, start } from '../../../support/telemetry';

test('the certificate variables give mutual TLS, and an unknown certificate is refused', async (t) => {
  requireProgram('openssl', 'openssl');
  const folder = folderOutsideCheckout();
  const [keyFile, certFile] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=collector -addext subjectAltName=IP:127.0.0.1';
  await run('openssl', [...request.split(' '), '-keyout', keyFile, '-out', certFile]);
  const [key, cert] = [readFileSync(keyFile), readFileSync(certFile)];
  const paths: unknown[] = [];
  const server = createServer({ key, cert, ca: cert, requestCert: true }, (request, response) => {
    paths.push(request.url);
    request.resume().on('end', () => response.end());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const send = async () => {
    const telemetry = await start(t, { otlp: { url: `https://127.0.0.1:${(server.address() as AddressInfo).port}` } });
    observe('secret', () => {});
    return (await telemetry.shutdown()).failures;
  };

  assert.match((await send()).join(), /self-signed certificate/);
  setVariables(t, {
    OTEL_EXPORTER_OTLP_CERTIFICATE: certFile,
    OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: certFile,
    OTEL_EXPORTER_OTLP_CLIENT_KEY: keyFile,
  });
  assert.deepEqual(await send(), []);
  assert.deepEqual(paths.sort(), ['/v1/metrics', '/v1/traces']);
});
