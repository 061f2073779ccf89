// Programs that set telemetry up, record, and end.
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { type Outcome, type Program, type ProgramOptions, startNode } from './process';

/** `options` is the source of those of `setup`, and `rest` what runs after one observation `job`. */
export function program(options: string, rest: string, imports = ''): string {
  return `
    import { meters, observe, startObservation } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    ${imports}
    const telemetry = await setup({ runtimeMetrics: false, ${options} });
    observe('job', () => {});
    ${rest}`;
}

export function startModule(source: string, flags: string[] = [], options?: ProgramOptions): Program {
  return startNode([...flags, '--input-type=module', '--eval', source], options);
}

export function endOf(options: string, rest: string, imports = ''): Promise<Outcome> {
  return startModule(program(options, rest, imports)).ended;
}

/** A port on loopback that was ours a moment ago, and on which nothing listens. */
export async function closedPort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
