// Turns the error of an attempt that got no answer into words: what happened, its likely cause, and the fix.

import { DEEPEST_CAUSE, messageOf, ownError } from '../base/errors';

type Fault =
  | 'refused'
  | 'unknownHost'
  | 'unreachable'
  | 'noTls'
  | 'noHandshake'
  | 'clientCertificate'
  | 'otherName'
  | 'expired'
  | 'untrusted'
  | 'noHttp1'
  | 'noHttp2'
  | 'closed';

/**
 * What each fault looks like in an error's code and message. The first that matches counts. `said` replaces a text of
 * OpenSSL or of a parser, which means nothing to a user.
 */
const FAULTS: Record<Fault, { sign: RegExp; said?: string; fix: string }> = {
  refused: { sign: /ECONNREFUSED/, fix: 'nothing listens there, so check the host and port, and that it runs' },
  unknownHost: { sign: /ENOTFOUND|EAI_AGAIN/, fix: "check the host's name, and DNS" },
  unreachable: { sign: /E(?:HOST|NET)UNREACH|ETIMEDOUT/, fix: 'check the address, and any firewall on the way' },
  noTls: {
    sign: /wrong.version.number|packet.length.too.long/i,
    said: 'it answered without TLS',
    fix: 'begin the URL with http://, or turn TLS on at the server',
  },
  noHandshake: {
    sign: /before secure TLS connection/,
    said: 'it closed the connection during the TLS handshake',
    fix: 'if it has no TLS, begin the URL with http://',
  },
  clientCertificate: {
    sign: /alert.(?:certificate.required|bad.certificate|unknown.ca)/i,
    said: 'it did not accept this client',
    fix: 'it asks for a client certificate from an authority that it trusts',
  },
  otherName: { sign: /CERT_ALTNAME/, fix: 'use a name that its certificate has' },
  expired: { sign: /CERT_(?:HAS_EXPIRED|NOT_YET_VALID)/, fix: "renew its certificate, or set this machine's clock" },
  untrusted: {
    sign: /SELF_SIGNED_CERT|UNABLE_TO_(?:VERIFY|GET_ISSUER)/,
    fix: "name the file of its certificate's authority in NODE_EXTRA_CA_CERTS",
  },
  noHttp1: { sign: /\bHPE_/, said: 'its answer was not HTTP/1.1', fix: 'check the port' },
  noHttp2: { sign: /ERR_HTTP2_ERROR Protocol error/, said: 'its answer was not HTTP/2', fix: 'check the port' },
  closed: {
    sign: /ECONNRESET|EPIPE/,
    fix: 'it may be restarting, but if this lasts, check the port and whether it expects TLS',
  },
};

/** A back end's own fix for a fault, where it has an option that the general one cannot name. */
export type Fixes = Readonly<Partial<Record<Fault, string>>>;

/** An error and its causes, outermost first. A host with several addresses has an error for each, in `errors`. */
export function causesOf(error: unknown): unknown[] {
  const chain = [error];
  for (let last = Object(error); chain.length <= DEEPEST_CAUSE; last = Object(chain.at(-1))) {
    const next: unknown = last.cause ?? (last.message ? undefined : last.errors?.[0]);
    if (!next) break;
    chain.push(next);
  }
  return chain;
}

function explained(error: unknown, fixes: Fixes): string {
  const chain = causesOf(error);
  const { code } = Object(chain.at(-1));
  const root = messageOf(chain.at(-1)) || String(code);
  // `fetch` says only "fetch failed". Node's HTTP/2 says that a stream was cancelled, which adds nothing to its cause.
  const outer = Object(error).code === 'ERR_HTTP2_STREAM_CANCEL' ? '' : messageOf(error);
  const text = outer.includes(root) ? outer : [outer, root].filter(Boolean).join(': ');
  for (const [name, fault] of Object.entries(FAULTS)) {
    if (!fault.sign.test(`${String(code)} ${root}`)) continue;
    return `${fault.said ?? text}; ${fixes[name as Fault] ?? fault.fix}`;
  }
  return text;
}

/** Why an attempt was broken off or failed. Never throws, whatever an application's exporter has thrown. */
export function reasonOf(error: unknown, signal: AbortSignal, fixes: Fixes = {}): string {
  try {
    return signal.aborted ? messageOf(signal.reason) : explained(error, fixes);
  } catch {
    return messageOf(error);
  }
}

/** What a request is aborted with when its time is up. */
export function timeOut(millis: number): Error {
  const fix = 'it may be overloaded or behind a firewall, so check that it answers, or allow it more time';
  return ownError(`timed out, with no answer within ${millis} ms; ${fix}`);
}
