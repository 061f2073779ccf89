// The cores of a shared machine can differ twofold in speed for minutes, and a process tends to stay on its own.
import { spawnSync } from 'node:child_process';

const taskset = (...args) => spawnSync('taskset', ['--cpu-list', '--pid', ...args], { encoding: 'utf8' });

/** None where there is no `taskset`. It answers with a list such as `0-3,6`. */
const CORES = (/: ([\d,-]+)$/m.exec(taskset(process.pid).stdout ?? '')?.[1].split(',') ?? []).flatMap((range) => {
  const [first, last = first] = range.split('-').map(Number);
  return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
});

/** Holds the main thread of a process to the core of this round. Its other threads and earlier children stay free. */
export function pin(pid, round) {
  if (CORES.length > 0) taskset(CORES[round % CORES.length], pid);
}
