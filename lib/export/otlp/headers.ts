import { type Signal, variable } from '../../base/environment';
import { ownError } from '../../base/errors';
import { ignore } from '../../base/tasks';
import { warn } from '../../base/warnings';
import { decodedOrAsTyped } from '../http/credentials';
import { type OtlpOptions, plainHeaders } from './options';

type HeaderValues = Readonly<Record<string, string>>;

/** The headers of one signal's requests, from the environment variables and the options. */
export interface HeaderSource {
  /** Whether asking again may give other headers. */
  readonly renewsHeaders: boolean;
  headers(): Promise<HeaderValues>;
  /** For a process that is ending. In place of a promise, it takes the function's latest answer, and throws without one. */
  headersNow(): HeaderValues;
  /** Asks the function again, for `headersNow`. Gives a promise if it has never answered. */
  renewHeaders(): Promise<unknown> | undefined;
}

/** By function, so that the answer for one signal serves the others. */
const latest = new WeakMap<object, HeaderValues>();

/** Even the part before a `=` may be a secret, so a warning tells only the position. */
function headersOfVariable(name: string): Record<string, string> {
  const all: Record<string, string> = {};
  for (const [index, pair] of (variable(name) ?? '').split(',').entries()) {
    if (pair.trim() === '') continue;
    const [, key = '', value = ''] = /^([^=]*)=(.*)$/s.exec(pair) ?? [];
    try {
      Object.assign(all, plainHeaders([[decodedOrAsTyped(key.trim()), decodedOrAsTyped(value.trim())]], name));
    } catch {
      const fix = 'Write name=value, with commas between the headers, and %2C for a comma in a value.';
      warn('invalid-variable', name, `Header number ${index + 1} of ${name} is ignored. ${fix}`);
    }
  }
  return all;
}

/** `variables` are the names of the signal's own variable and of the general one. */
export function headerSourceOf(signal: Signal, options: OtlpOptions, variables: readonly string[]): HeaderSource {
  const { headers = {}, tracesHeaders = {} } = options;
  const [own, general] = variables.map(headersOfVariable);
  const last = signal === 'TRACES' ? plainHeaders(tracesHeaders, 'otlp.tracesHeaders') : {};
  const around = (given: HeaderValues): HeaderValues => ({
    'user-agent': 'otel-observation',
    ...general,
    ...own,
    ...given,
    ...last,
  });
  if (typeof headers !== 'function') {
    const all = around(plainHeaders(headers, 'otlp.headers'));
    return { renewsHeaders: false, headers: async () => all, headersNow: () => all, renewHeaders: () => undefined };
  }
  const take = (answer: unknown): HeaderValues => {
    const given = plainHeaders(answer, 'the result of otlp.headers');
    latest.set(headers, given);
    return around(given);
  };
  const ask = async (): Promise<HeaderValues> => take(await headers());
  return {
    renewsHeaders: true,
    headers: ask,
    headersNow() {
      const answer = headers();
      if (typeof Object(answer).then !== 'function') return take(answer);
      Promise.resolve(answer).catch(ignore);
      const known = latest.get(headers);
      if (known === undefined) throw ownError('otlp.headers is asynchronous, and had not answered yet');
      return around(known);
    },
    renewHeaders() {
      const asked = ask().catch(ignore);
      return latest.has(headers) ? undefined : asked;
    },
  };
}
