// What the exit thread can be asked to do. A job crosses to that thread, so it holds only data.
import type { Signal } from '../../base/environment';
import type { Fixes } from '../causes';
import type { ConnectionOptions } from '../http/request';

interface Request extends ConnectionOptions {
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly compression: 'gzip' | 'none';
  readonly body: Uint8Array;
}

/** A TCP port, or the file of a Unix stream socket. */
export type StreamAddress = { readonly host: string; readonly port: number } | { readonly path: string };

export type Job =
  | (Request & { readonly kind: 'http'; readonly method: string | undefined; readonly fixes: Fixes | undefined })
  | (Request & { readonly kind: 'grpc'; readonly signal: Signal })
  | { readonly kind: 'stream'; readonly address: StreamAddress; readonly body: Uint8Array }
  | { readonly kind: 'datagrams'; readonly host: string; readonly port: number; readonly datagrams: Uint8Array[] }
  | { readonly kind: 'file'; readonly descriptor: number; readonly body: Uint8Array };
