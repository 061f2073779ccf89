// What an answer over HTTP means for any back end. A message leaves the body out, since it may repeat a secret.

import { cut, textOfBytes } from '../../base/text';
import { causesOf, type Fixes, reasonOf } from '../causes';
import type { Answer, Failure } from '../transport';
import type { HttpResponse } from './request';

/**
 * How servers say that a request is too large where they do not use status 413: Go's `net/http`, and gRPC for Go, Java,
 * C, .NET, Rust and Node. A quota that is exceeded, or one value that is too large, must not match.
 */
export const TOO_LARGE: RegExp =
  /(?:message|body|entity|payload)[\w ]{0,40}?(?:larger than|too (?:large|big)|exceeds (?:the )?max[\w ]{0,30}size)|request (?:is )?too (?:large|big)/i;
/** The words of Go's and nginx's servers. */
const EXPECTS_TLS = /HTTP request (?:was sent )?to (?:an )?HTTPS/;
const CERTIFICATE_ERROR = /CERT|UNABLE_TO_VERIFY|^ERR_OSSL|UNKNOWN_CA/;
const REDIRECTS = [301, 302, 303, 307, 308];
const LONGEST_LOCATION = 200;

export const RAISE_LIMIT = 'raise its limit on the size of a request';
const BEHIND_PROXY = 'a proxy cannot reach it, so check that it runs';

/** The likely cause of a status, and the fix. */
const ADVICE: Readonly<Record<number, string>> = {
  400: 'it cannot read the data, and its log may say why',
  401: 'check the token',
  402: "check the account's plan",
  403: 'check the token',
  404: 'check the URL',
  405: 'check the URL',
  407: "check the proxy's user and password",
  410: 'check the URL',
  413: RAISE_LIMIT,
  415: 'check the URL, and the compression',
  500: 'its log may say why',
  502: BEHIND_PROXY,
  503: 'it is overloaded or restarting, so look at its log if this lasts',
  504: BEHIND_PROXY,
};

/** Says what was answered, with the server's own words if it is safe to show them, and what to do. */
export function answered(status: number, remark?: string, advice?: string): string {
  const answer = `it answered ${status}${remark ? `: ${remark}` : ''}`;
  const fix = advice ?? ADVICE[status];
  if (fix) return `${answer}; ${fix}`;
  return status === 429 ? `its rate limit is reached, so send less or have the limit raised: ${answer}` : answer;
}

/** Whether a status tells of the address or the credentials, which all requests share. */
export function isBlocking(status: number): boolean {
  return [...REDIRECTS, 401, 402, 403, 404, 405, 407, 410, 415].includes(status);
}

/** Without credentials, parameters and query, where a login page keeps its tokens. */
function shownLocation(location: string): string {
  const shown = location.replace(/^((?:\w+:)?\/\/)[^/?#]*@/, '$1').replace(/[;?#].*/s, '');
  return cut(shown.replace(/[^!-~]/g, '?'), LONGEST_LOCATION, '…');
}

/** By the body too, since some frameworks call any text HTML, even `OK`. */
function isWebPage(contentType: string, text: string): boolean {
  return (contentType.includes('html') ? /^\s*</ : /^\s*<(?:!doctype html|html)/i).test(text);
}

/** For the answers whose status alone would mislead, whatever the back end's protocol. */
export function misleadingResultOf({ status, contentType, location, body }: HttpResponse): Failure | undefined {
  // A redirect is not followed: it would carry the key and the data to wherever the answer says.
  if (REDIRECTS.includes(status) && location !== '') {
    const message = `it redirects to ${shownLocation(location)}, so correct the URL: it answered ${status}`;
    return { status: 'blocked', message };
  }
  const text = textOfBytes(body);
  if (status >= 200 && status < 300 && isWebPage(contentType, text)) {
    const advice = 'the URL leads to a user interface or a login, so check its port and path';
    return { status: 'blocked', message: `it answered ${status} with an HTML page; ${advice}` };
  }
  if (status !== 400) return undefined;
  if (EXPECTS_TLS.test(text)) {
    return { status: 'blocked', message: answered(400, undefined, 'it expects TLS, so begin the URL with https://') };
  }
  if (!TOO_LARGE.test(text)) return undefined;
  return { status: 'too-large', message: answered(400, 'the request is too large', RAISE_LIMIT) };
}

/** What an answer usually means. */
export function usualResultOf(response: HttpResponse): Answer {
  const { status } = response;
  const misleading = misleadingResultOf(response);
  if (misleading !== undefined) return misleading;
  if (status >= 200 && status < 300) return { status: 'taken' };
  const message = answered(status);
  if (status === 413) return { status: 'too-large', message };
  if (status === 400 || status === 422) return { status: 'refused', message };
  if (status === 408 || status === 429 || status === 503) return { status: 'retry', message };
  if (status === 500 || status === 502 || status === 504)
    return { status: 'retry', message, mayHaveArrived: true, isSuspect: status === 500 };
  return { status: isBlocking(status) ? 'blocked' : 'unexplained', message };
}

/** For a request that got no answer. Trying again does not mend a certificate. */
export function connectionFailure(error: unknown, signal: AbortSignal, fixes?: Fixes): Failure {
  const isLasting = causesOf(error).some((each) => CERTIFICATE_ERROR.test(String(Object(each).code)));
  return { status: isLasting ? 'blocked' : 'retry', message: reasonOf(error, signal, fixes) };
}

export function retryAfterMillisOf({ retryAfter }: HttpResponse): number {
  return /^\d+(?:\.\d+)?$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now() || 0;
}
