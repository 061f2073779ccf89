import type { MessagePort } from 'node:worker_threads';
import type { SamplingChange } from '../sampling/change';
import type { PackedMetric } from './packing';

/** What passes between a worker and its parent: a process and the primary, or a thread and its main thread. */
export type Message =
  /** From a parent that has just been set up, to the workers that were there first. */
  | { readonly kind: 'call' }
  /** From a thread: the port on which it will speak. */
  | { readonly kind: 'port'; readonly port: MessagePort; readonly threadId: number }
  /** Over a socket, which does not tell who is at its other end. */
  | { readonly kind: 'hello'; readonly id: number }
  | { readonly kind: 'join' }
  /** `millis` is how long the parent will wait. */
  | { readonly kind: 'ask'; readonly millis: number }
  | { readonly kind: 'part'; readonly metrics: readonly PackedMetric[] }
  | ReportEnd
  /** In either direction. Without a change, it ends the one in force. */
  | { readonly kind: 'sampling'; readonly change?: SamplingChange | undefined }
  /** Confirms a report, or with the id 0 a `join`. */
  | { readonly kind: 'received'; readonly id: number };

/** Follows the parts of one reading. */
export interface ReportEnd {
  readonly kind: 'end';
  readonly id: number;
  /** False if the reading failed, so that its parts must be discarded. */
  readonly isWhole: boolean;
  /** Whether the reading began after an `ask`. */
  readonly isAnswer: boolean;
  /** The worker has shut its telemetry down. */
  readonly isLast: boolean;
}

/** Never rejects. False means that the other side is gone. */
export type Send = (message: Message) => Promise<boolean>;

/** The application's listeners on the same channel know our messages by this `type`. */
export const MESSAGE_TYPE = 'otel-observation';
const VERSION = 1;

export function wrap(message: Message): object {
  return { type: MESSAGE_TYPE, version: VERSION, ...message };
}

/** Hears our messages only: not the application's, nor those of a version of this package that speaks differently. */
export function listener(receive: (message: Message) => void): (value: unknown) => void {
  return (value) => {
    const { type, version } = (value ?? {}) as { type?: unknown; version?: unknown };
    if (type === MESSAGE_TYPE && version === VERSION) receive(value as Message);
  };
}
