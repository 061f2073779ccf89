// A real OpenTelemetry Collector on loopback, whose file exporter tells what came out of its pipelines.

import { EventEmitter } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { emptyReceiver, keep, type Message, type OtlpReceiver } from '../../support/otlp-receiver';
import { type Program, run, startProgram } from '../../support/process';
import { eventually, freePort } from '../../support/prometheus';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { goProgram } from '../toolchains';

export const HOST = '127.0.0.1';

export type Output = Pick<OtlpReceiver, 'spans' | 'points' | 'logs' | 'total'> & { messages: Message[] };

export interface Collector {
  readonly ports: { readonly grpc: number; readonly http: number };
  /** The port that speaks `protocol`. */
  urlFor(protocol?: string, scheme?: string): string;
  /** Starts it again on the same ports, with `more` merged into its configuration. Its output is kept. */
  start(more?: object): Promise<void>;
  /** Lets it shut down, after which its output is whole. */
  stop(): Promise<void>;
  /** Waits until what it has written so far meets `condition`. */
  until(condition: (output: Output) => boolean): Promise<Output>;
  /** Waits for a line in its own log. */
  logged(pattern: RegExp): Promise<unknown>;
  /** Stops it, and gives all that it has written. */
  finish(): Promise<Output>;
}

export interface CollectorOptions {
  /** Added to the settings of each OTLP protocol. */
  grpc?: object;
  http?: object;
  /** Merged into the configuration. */
  more?: object;
  /** The signals that have a pipeline. All three by default. */
  signals?: string[];
  /** A configuration in place of the one that ends in the file exporter. Only its addresses are replaced. */
  yaml?: string;
  env?: NodeJS.ProcessEnv;
}

function outputOf(files: string[]): Output {
  const lines = files.filter(existsSync).flatMap((file) => readFileSync(file, 'utf8').split('\n').filter(Boolean));
  const messages = lines.map((line) => JSON.parse(line));
  const output = emptyReceiver('', new EventEmitter(), async () => {});
  for (const message of messages) keep(message, output);
  return { ...output, messages };
}

export async function startCollector(t: TestContext, options: CollectorOptions = {}): Promise<Collector> {
  const [binary, folder] = [goProgram('collector/app'), folderOutsideCheckout()];
  const ports = { grpc: await freePort(), http: await freePort() };
  const { signals = ['traces', 'metrics', 'logs'] } = options;
  const protocols = {
    grpc: { endpoint: `${HOST}:${ports.grpc}`, ...options.grpc },
    http: { endpoint: `${HOST}:${ports.http}`, ...options.http },
  };
  // Its own metrics would open a fixed port.
  const local = { receivers: { otlp: { protocols } }, service: { telemetry: { metrics: { level: 'none' } } } };
  const pipelines = Object.fromEntries(signals.map((signal) => [signal, { receivers: ['otlp'], exporters: ['file'] }]));
  const outputs: string[] = [];
  let program: Program | undefined;
  let log = '';
  t.after(() => program?.kill());

  const collector: Collector = {
    ports,
    urlFor: (protocol, scheme = 'http') => `${scheme}://${HOST}:${protocol === 'grpc' ? ports.grpc : ports.http}`,
    async start(more = {}) {
      const path = join(folder, `output-${outputs.length}.json`);
      outputs.push(path);
      const base = options.yaml ?? { exporters: { file: { path } }, service: { pipelines } };
      const files = { 'base.yaml': base, 'local.yaml': local, 'more.yaml': more };
      writeFiles(folder, files);
      const args = Object.keys(files).map((name) => `--config=file:${name}`);
      program = startProgram(binary, args, { cwd: folder, env: options.env, timeoutMillis: 300_000 });
      log = '';
      const { child, ended } = program;
      await new Promise<void>((resolve, reject) => {
        child.stderr.on('data', (text) => {
          log += text;
          if (log.includes('Everything is ready')) resolve();
        });
        ended.then(() => reject(new Error(`The Collector did not start:\n${log}`)), reject);
      });
    },
    async stop() {
      program?.signalGroup('SIGTERM');
      await program?.ended;
    },
    until: (condition) =>
      eventually(
        async () => [outputOf(outputs)].find(condition),
        () => String(condition),
      ),
    logged: (pattern) =>
      eventually(
        async () => pattern.exec(log) ?? undefined,
        () => `${pattern} in\n${log}`,
      ),
    async finish() {
      await collector.stop();
      return outputOf(outputs);
    },
  };
  await collector.start(options.more);
  return collector;
}

/** A certificate for 127.0.0.1 that is its own authority: as files for the Collector, and as text for `otlp.tls`. */
export async function certificate(): Promise<{ files: object; certFile: string; cert: string; key: string }> {
  const folder = folderOutsideCheckout();
  const [keyFile, certFile] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:${HOST}`;
  await run('openssl', [...request.split(' '), '-keyout', keyFile, '-out', certFile]);
  const [cert, key] = [readFileSync(certFile, 'utf8'), readFileSync(keyFile, 'utf8')];
  return { files: { cert_file: certFile, key_file: keyFile }, certFile, cert, key };
}
