import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import os from 'node:os';
import { performance } from 'node:perf_hooks';
import { type TestContext, test } from 'node:test';
import { actuator } from 'otel-observation/actuator';
import { scraped, start } from '../../support/telemetry';

const onLinux = { skip: process.platform !== 'linux' };

/** Stands in for the kernel's files, which the test can go on changing. */
function fakeSystem(t: TestContext, cpus: number, files: Record<string, string>): void {
  const { readFileSync } = fs;
  t.mock.method(os, 'availableParallelism', () => cpus);
  t.mock.method(fs, 'readFileSync', (file: string, ...rest: []) => {
    if (!/^\/(proc|sys)\//.test(file)) return readFileSync(file, ...rest);
    if (!(file in files)) throw new Error('ENOENT');
    return files[file];
  });
}

const QUOTAS: [string, number, Record<string, string>, number][] = [
  ['no quota', 8, { '/sys/fs/cgroup/cpu.max': 'max 100000\n' }, 8],
  ['half a CPU', 8, { '/sys/fs/cgroup/cpu.max': '50000 100000\n' }, 1],
  ['a quota that Node rounds down', 2, { '/sys/fs/cgroup/cpu.max': '250000 100000\n' }, 3],
  ['a quota above the CPUs', 2, { '/sys/fs/cgroup/cpu.max': '1600000 100000\n' }, 2],
  [
    "a parent group's quota",
    8,
    {
      '/proc/self/cgroup': '0::/shop.slice/api.service\n',
      '/sys/fs/cgroup/shop.slice/cpu.max': '300000 100000\n',
      '/sys/fs/cgroup/shop.slice/api.service/cpu.max': 'max 100000\n',
    },
    3,
  ],
  [
    'version 1 of control groups',
    8,
    {
      '/proc/self/cgroup': '5:cpuset:/other\n4:cpu,cpuacct:/shop\n',
      '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1\n',
      '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
      '/sys/fs/cgroup/cpu/shop/cpu.cfs_quota_us': '400000\n',
      '/sys/fs/cgroup/cpu/shop/cpu.cfs_period_us': '100000\n',
    },
    4,
  ],
];

for (const [name, cpus, files, expected] of QUOTAS) {
  test(`the CPU count is ${expected} with ${name}`, async (t) => {
    fakeSystem(t, cpus, files);
    const telemetry = await start(t, { runtimeMetrics: true });
    const scrape = await scraped(telemetry);
    assert.deepEqual(
      [scrape.value('system_cpu_logical_count'), scrape.value('system_cpu_count')],
      [expected, expected],
    );
    assert.deepEqual(telemetry.warnings, []);
  });
}

test('CPU usage is a share of the quota, the same for every reader, and forgets old work', onLinux, async (t) => {
  const files = { '/sys/fs/cgroup/cpu.max': '50000 100000\n', '/proc/stat': 'cpu  9 9 9 9 9 9 9 9 0 0\n' };
  fakeSystem(t, 8, files);
  let [now, used] = [Math.ceil(performance.now()), { user: 7e6, system: 7e6 }];
  t.mock.method(performance, 'now', () => now);
  t.mock.method(process, 'cpuUsage', () => used);
  const telemetry = await start(t, { runtimeMetrics: true });

  [now, used] = [now + 16_000, { user: 11e6, system: 9e6 }];
  files['/proc/stat'] = 'cpu  29 9 14 79 14 9 9 9 0 0\n';
  for (let reader = 0; reader < 2; reader++) {
    const scrape = await scraped(telemetry);
    assert.equal(scrape.value('process_cpu_utilization_ratio', { cpu_mode: 'user' }), 0.5);
    assert.equal(scrape.value('process_cpu_usage'), 0.75);
    assert.equal(scrape.value('system_cpu_utilization_ratio', { cpu_mode: 'idle' }), 0.7);
    assert.equal(scrape.value('system_cpu_usage'), 0.25);
  }
  now += 16_000;
  assert.equal((await scraped(telemetry)).value('process_cpu_usage'), 0);
});

test("the actuator has the real figures of Spring Boot Admin's CPU panel", async (t) => {
  const telemetry = await start(t, { runtimeMetrics: true });
  const management = actuator(telemetry, { expose: ['metrics'] });
  const read = async (name: string): Promise<number> => {
    const answer = await (await management.fetch(new Request(`http://localhost/actuator/metrics/${name}`))).json();
    return (answer as { measurements: [{ value: number }] }).measurements[0].value;
  };
  const count = await read('system.cpu.count');
  assert.ok(count >= 1 && count <= os.cpus().length, `${count}`);
  const [own, all] = [await read('process.cpu.usage'), await read('system.cpu.usage')];
  assert.ok(own > 0 && own <= 1.000001 && all >= 0 && all <= 1, `${own} and ${all}`);
});

test("the start-up time runs until the application's first server listens, and not the scrape port", async (t) => {
  const telemetry = await start(t, { runtimeMetrics: true, prometheus: { port: 0 } });
  const first = await scraped(telemetry);
  assert.equal(first.value('application_ready_time_seconds'), undefined);
  const started = first.value('process_start_time_seconds') ?? 0;
  assert.ok(Math.abs(started + process.uptime() - Date.now() / 1000) < 5, `${started}`);

  const listen = async (): Promise<number> => {
    const server = createServer();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    server.close();
    return process.uptime();
  };
  const [before, after] = [process.uptime(), await listen(), await listen()];
  const ready = (await scraped(telemetry)).value('application_ready_time_seconds') ?? 0;
  assert.ok(ready >= before && ready <= after, `${ready}`);
});
