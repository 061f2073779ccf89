import { statfs } from 'node:fs/promises';
import { resolve } from 'node:path';
import { errorTypeOf, messageOf, ownError } from '../../base/errors';
import { toJson } from '../call';
import type { HealthCheck, HealthResult, HealthStatus } from '../options';
import { withoutSecrets } from '../recording/clip';

/** The worst first. */
const STATUSES: readonly HealthStatus[] = ['DOWN', 'OUT_OF_SERVICE', 'UP', 'UNKNOWN'];

export function worstOf(results: readonly HealthResult[]): HealthStatus {
  return STATUSES.find((status) => results.some((result) => result.status === status)) ?? 'UP';
}

function statusNamed(name: string): HealthStatus | undefined {
  return STATUSES.find((status) => status === name.toUpperCase());
}

/** Details that JSON cannot hold must not change the status. They often quote a driver's settings. */
function plainDetails(details: unknown): HealthResult['details'] {
  try {
    return details === undefined ? undefined : JSON.parse(toJson(details), withoutSecrets);
  } catch {
    return { error: 'The details cannot be written as JSON.' };
  }
}

/** A check is often a bare query or ping, so a value that says nothing of health is UP, and is not shown. */
function resultOf(value: unknown): HealthResult {
  if (typeof value === 'string') return { status: statusNamed(value) ?? 'UP' };
  const { status, details, ok } = Object(value) as Record<string, unknown>;
  if (typeof status === 'string') return { status: statusNamed(status) ?? 'UNKNOWN', details: plainDetails(details) };
  return { status: value === false || ok === false ? 'DOWN' : 'UP' };
}

async function runOnce(check: HealthCheck, timeoutMillis: number): Promise<HealthResult> {
  const abort = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      reject(ownError(`No answer within ${timeoutMillis} ms`));
      abort.abort();
    }, timeoutMillis);
  });
  try {
    return resultOf(await Promise.race([timeout, check({ signal: abort.signal })]));
  } catch (thrown) {
    const type = thrown instanceof Error ? `${errorTypeOf(thrown)}: ` : '';
    return { status: 'DOWN', details: { error: type + messageOf(thrown) } };
  } finally {
    clearTimeout(timer);
  }
}

/** Callers join the run that is under way, so a flood of probes is one query to the database. Never rejects. */
export function sharedCheck(check: HealthCheck, timeoutMillis: number): () => Promise<HealthResult> {
  let running: Promise<HealthResult> | undefined;
  return () =>
    (running ??= runOnce(check, timeoutMillis).finally(() => {
      running = undefined;
    }));
}

export function diskSpaceCheck(options: { path?: string; thresholdBytes?: number }): HealthCheck {
  const path = resolve(options.path ?? '.');
  const threshold = options.thresholdBytes ?? 10 * 1024 * 1024;
  return async (): Promise<HealthResult> => {
    const disk = await statfs(path).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    const [total, free] = disk ? [disk.blocks * disk.bsize, disk.bavail * disk.bsize] : [0, 0];
    const exists = disk !== undefined;
    return { status: exists && free >= threshold ? 'UP' : 'DOWN', details: { total, free, threshold, path, exists } };
  };
}
