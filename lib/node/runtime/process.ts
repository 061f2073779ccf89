import { existsSync, readdir, readdirSync } from 'node:fs';
import { loadavg } from 'node:os';
import { ifSupported, performance } from '../../base/platform';
import { meters } from '../../meters/global';
import type { Meter } from '../../meters/registry';
import { isEnding } from '../exit/listeners';
import { secondsCounter } from './seconds-counter';

/** The listing includes the descriptor that reads it. */
function countDescriptors(folder: string): number | undefined | Promise<number> {
  if (isEnding()) return ifSupported(() => readdirSync(folder).length - 1);
  return new Promise((resolve, reject) =>
    readdir(folder, (error, names) => (error ? reject(error) : resolve(names.length - 1))),
  );
}

function descriptorMeters(): Meter[] {
  const folder = ['/proc/self/fd', '/dev/fd'].find((path) => ifSupported(() => existsSync(path)));
  if (folder === undefined) return [];
  const options = { unit: '{file_descriptor}', description: 'Open file descriptors.' };
  return [meters.gauge('process.unix.file_descriptor.count', options, () => countDescriptors(folder))];
}

function loadMeters(): Meter[] {
  if (process.platform === 'win32' || ifSupported(loadavg) === undefined) return [];
  return [1, 5, 15].map((minutes, index) => {
    const options = { unit: '{thread}', description: `Load average of the system over ${minutes} min.` };
    return meters.gauge(`system.cpu.load_average.${minutes}m`, options, () => loadavg()[index] ?? 0);
  });
}

/** The figures of the process and its system, as far as the system has them and the permissions allow. */
export function processMeters(): Meter[] {
  const times = (['user', 'system'] as const).map((mode) => {
    const options = { description: 'CPU time of the process.', tags: { 'cpu.mode': mode } };
    return secondsCounter('process.cpu.time', options, () => process.cpuUsage()[mode] / 1e6);
  });
  const startSeconds = performance.timeOrigin / 1000;
  const gauges = [
    ['process.memory.usage', 'By', 'Resident memory.', () => process.memoryUsage.rss()],
    ['process.uptime', 's', 'Time since the process started.', () => process.uptime()],
    ['process.start.time', 's', 'When the process started, since the Unix epoch.', () => startSeconds],
  ] as const;
  return [
    ...times,
    ...gauges.map(([name, unit, description, read]) => meters.gauge(name, { unit, description }, read)),
    ...descriptorMeters(),
    ...loadMeters(),
  ];
}
