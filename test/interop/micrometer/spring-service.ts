import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { startSpring } from '../spring';
import type { Service, Sinks } from './service';

export async function springService(t: TestContext, sinks: Sinks): Promise<Service> {
  const ports = Object.fromEntries(Object.entries(sinks).map(([name, { port }]) => [name, port]));
  const { url } = await startSpring(t, 'micrometer/app', ports);
  async function ask(path: string, init?: RequestInit): Promise<string> {
    const response = await fetch(url + path, init);
    const text = await response.text();
    assert.ok(response.ok, `${path} ${init?.body}: ${text}`);
    return text;
  }
  const control = (action: string, given = {}) =>
    ask(`/control/${action}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(given, (_key, value) => (Number.isNaN(value) ? 'NaN' : value)),
    });
  return {
    url,
    record: (recording) => control('record', recording),
    call: async (call) => Number(await control('call', call)),
    scrape: () => ask('/actuator/prometheus'),
    close: async () => JSON.parse(await control('close')),
  };
}
