import { setTimeout as sleep } from 'node:timers/promises';
import { parseExposition } from '../support/exposition';

export const REGISTER = ['--import', 'otel-observation/register'];

/** Asks again until the answer is truthy, and fails after a minute. */
export async function eventually<Value>(ask: () => Promise<Value | false>): Promise<Value> {
  const signal = AbortSignal.timeout(60_000);
  for (;;) {
    const answer = await ask().catch(() => false as const);
    if (answer) return answer;
    await sleep(50, 0, { signal });
  }
}

/** The number of `work` observations in the scrape at this URL. */
export async function workAt(url: string): Promise<number> {
  return parseExposition(await (await fetch(url)).text()).sum('work_seconds_count');
}
