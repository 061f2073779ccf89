import { ifSupported, isRequestScoped } from '../../base/platform';
import type { Flushable } from '../flush';
import type { Outbox } from '../outbox';

export type SentAtExit = Flushable & { readonly outbox: Outbox };

/** Node, unless its permission model forbids threads. Other runtimes do not promise to start one while they block. */
function hasExitThread(): boolean {
  const { versions, permission } = process;
  const isNode = !isRequestScoped && versions.node !== undefined && !versions.bun && !versions.deno;
  return isNode && typeof SharedArrayBuffer === 'function' && permission?.has('worker') !== false;
}

/** Whether the last flush can serve this destination. Any other needs the event loop. */
export function isSentAtExit(flushable: Flushable): flushable is SentAtExit {
  const transport = flushable.outbox?.settings.transport;
  // Only OTLP's transport is made when it is first needed, and it must not be loaded for this question.
  const isAble = typeof transport === 'function' || transport?.sendAtExit !== undefined;
  return isAble && ifSupported(hasExitThread) === true;
}
