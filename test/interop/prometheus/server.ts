import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { readPage } from '../../support/markdown';
import { type Database, freePort, startDatabase } from '../../support/prometheus';
import { goProgram } from '../toolchains';

/** The job `shop` is the manual's, which asks for protobuf. Two jobs are copies of it that ask for these formats. */
const TEXT_JOBS = { openmetrics: 'OpenMetricsText1.0.0', text: 'PrometheusText0.0.4' };

/** The ways into Prometheus, by the label `job` that their series get. */
export const JOBS = ['shop', 'openmetrics', 'text', 'otlp'] as const;

function fromManual(pattern: RegExp): string {
  return pattern.exec(readPage('docs/prometheus.md'))?.[1] ?? assert.fail(`The manual has no ${pattern}`);
}

export interface Prometheus extends Database {
  /** The options of `setup` with which a process feeds all four jobs. */
  readonly options: {
    serviceName: string;
    prometheus: { port: number };
    otlp: { url: string; traces: false };
  };
}

/** Prometheus 3 with the manual's configuration and flags. It scrapes, and evaluates its rules, twice a second. */
export async function startPrometheus3(t: TestContext, ruleFiles: string[] = []): Promise<Prometheus> {
  const port = await freePort();
  const manual = fromManual(/^# prometheus\.yml\n([^`]+)/m).replace(':9464', `:${port}`);
  const job = manual.slice(manual.indexOf('  - job_name'));
  const copies = Object.entries(TEXT_JOBS).map(
    ([name, protocol]) => `${job.replace('shop', name)}    scrape_protocols: [${protocol}]\n`,
  );
  const config = [
    'global: { scrape_interval: 500ms, evaluation_interval: 500ms }',
    `rule_files: ${JSON.stringify(ruleFiles)}`,
    manual + copies.join(''),
  ].join('\n');
  const program = goProgram('prometheus/app', 'github.com/prometheus/prometheus/cmd/prometheus');
  const prometheus = await startDatabase(program, config, (file, data, address) => [
    ...fromManual(/^prometheus (--.*)/m).split(' '),
    fromManual(/Add `(--web\.[^`]+)`/),
    `--config.file=${file}`,
    `--storage.tsdb.path=${data}`,
    `--web.listen-address=${address}`,
    '--scrape.discovery-reload-interval=100ms',
  ]);
  t.after(() => prometheus.stop());
  const otlp = { url: `${prometheus.url}/api/v1/otlp`, traces: false } as const;
  return { ...prometheus, options: { serviceName: 'otlp', prometheus: { port }, otlp } };
}

/** Waits until each job has scraped in full what was recorded before the call. */
export async function scrapedAgain(prometheus: Database): Promise<void> {
  await prometheus.waitFor(`timestamp(up) > ${Date.now() / 1000} and up == 1`, (rows) => rows.length === 3);
}

/** The result of a query that has one row for each job. */
export async function byJob(prometheus: Database, promql: string): Promise<Record<string, number>> {
  const rows = await prometheus.query(promql);
  assert.equal(new Set(rows.map(({ labels }) => labels.job)).size, rows.length, promql);
  return Object.fromEntries(rows.map(({ labels, value }) => [labels.job, value]));
}
