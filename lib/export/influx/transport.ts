import { textOfBytes } from '../../base/text';
import { baseOf } from '../flat/options';
import { answered } from '../http/answers';
import { warnOfClearText } from '../http/credentials';
import type { HttpResponse } from '../http/request';
import { httpTransport } from '../http/transport';
import type { Answer, Failure, Transport } from '../transport';
import type { InfluxOptions } from './options';

const NOT_FOUND: Failure = { status: 'blocked', message: 'it answered 404; check the URL, and the database or bucket' };
const NO_POLICY = 'its database has no such retention policy, so create the policy or correct retentionPolicy';
/** The answer may repeat a secret, so a message takes only these words from it. */
const KNOWN_REASONS = /field type conflict|beyond retention policy|max-values-per-tag|max-series-per-database/;

function resultOf({ status, body }: HttpResponse): Answer | undefined {
  const answer = textOfBytes(body);
  if (status >= 400 && answer.includes('retention policy not found')) {
    return { status: 'blocked', message: answered(status, undefined, NO_POLICY) };
  }
  if (status === 404) return NOT_FOUND;
  const rejected = Number(/partial write.* dropped=(\d+)/.exec(answer)?.[1]);
  if ((status !== 400 && status !== 422) || !(rejected > 0)) return undefined;
  return { status: 'taken', rejected, message: KNOWN_REASONS.exec(answer)?.[0] ?? `it answered ${status}` };
}

function authorizationOf({ bucket, token, username, password }: InfluxOptions): string | undefined {
  if (token !== undefined) return `${bucket === undefined ? 'Bearer' : 'Token'} ${token.trim()}`;
  return username && `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

function queryOf(parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return new URLSearchParams(given).toString();
}

function creationOf({ database = '', retentionPolicy }: InfluxOptions): string {
  const quoted = (name: string): string => `"${name.replace(/["\\]/g, '\\$&')}"`;
  const policy = retentionPolicy === undefined ? '' : ` WITH NAME ${quoted(retentionPolicy)}`;
  return `CREATE DATABASE ${quoted(database)}${policy}`;
}

export function influxTransport(url: URL, options: InfluxOptions): Transport {
  const { database, retentionPolicy, org, bucket, createDatabase = true, compression = 'gzip' } = options;
  const base = baseOf(url, /(?:\/api\/v2)?\/write$/);
  const authorization = authorizationOf(options);
  if (authorization || url.password) warnOfClearText(url.origin, 'token or password of InfluxExporter');
  const headersFor = (type: string): Record<string, string> => ({
    'content-type': type,
    ...(authorization && { authorization }),
  });
  const query = queryOf({ db: database, rp: retentionPolicy, org, bucket, precision: 'ms' });
  const writes = httpTransport({
    url: `${base}${database === undefined ? '/api/v2' : ''}/write?${query}`,
    headers: headersFor('text/plain; charset=utf-8'),
    compression,
    resultOf,
  });
  const creation = httpTransport({
    url: `${base}/query`,
    headers: headersFor('application/x-www-form-urlencoded'),
    body: () => queryOf({ q: creationOf(options) }),
  });
  return {
    async send(batch, signal) {
      let result = await writes.send(batch, signal);
      if (result === NOT_FOUND && database !== undefined && createDatabase) {
        if ((await creation.send([], signal)).status === 'taken') result = await writes.send(batch, signal);
      }
      // A point that arrives twice replaces itself, so even a delta can be sent again when its fate is unknown.
      return result.status === 'retry' ? { ...result, mayHaveArrived: false } : result;
    },
    *sendAtExit(batch) {
      const result = yield* writes.sendAtExit(batch);
      const isMissing = result === NOT_FOUND && database !== undefined && createDatabase;
      return isMissing && (yield* creation.sendAtExit([])).status === 'taken'
        ? yield* writes.sendAtExit(batch)
        : result;
    },
    close() {
      writes.close?.();
      creation.close?.();
    },
  };
}
