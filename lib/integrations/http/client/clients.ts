import type { ClientRequest } from 'node:http';
import { undoAll } from '../../../integration';
import { subscribe } from '../channels';
import type { HttpClientOptions } from '../options';
import { ofProcess } from '../process-state';
import { type ClientSettings, clientSettings } from '../settings';
import { observeClientRequest, safely } from './node-client';
import { observeUndici } from './undici';

/** Node 20 has only the second, which comes once the request has been written. */
const NODE_CHANNELS = ['http.client.request.created', 'http.client.request.start'];

/** The calls that have not been undone. The last one's options apply. */
const calls = ofProcess<ClientSettings[]>('clients', []);

/**
 * Observes the requests of the global `fetch`, undici, `node:http` and `https`, and so of the clients built on them.
 * Before Node 22.12, `node:http` gets its trace headers only through `observeAgent`. Returns a function that undoes it.
 *
 * @example
 * ```js
 * import { observeClients } from 'otel-observation/http';
 *
 * const undo = observeClients({ propagateTo: ['*.internal'], ignore: ['/health'] });
 * undo();
 * ```
 */
export function observeClients(options: HttpClientOptions = {}): () => void {
  return observeAll(clientSettings(options, 'observeClients'), calls.length);
}

/** For discovery. The options of any call of the application's own come first, whenever that is made. */
export function observeClientsByDefault(): () => void {
  return observeAll(clientSettings({}, 'observeClients'), 0);
}

function observeAll(settings: ClientSettings, place: number): () => void {
  calls.splice(place, 0, settings);
  const applies = (): boolean => calls.at(-1) === settings;
  const onRequest = ({ request }: { request: ClientRequest }): void => {
    if (applies()) safely(() => observeClientRequest(request, settings));
  };
  const undos = [...NODE_CHANNELS.map((name) => subscribe(name, onRequest)), observeUndici(settings, applies)];
  return () => {
    if (calls.includes(settings)) calls.splice(calls.indexOf(settings), 1);
    undoAll(undos)();
  };
}
