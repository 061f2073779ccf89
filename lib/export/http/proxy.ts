import http from 'node:http';
import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions as SecureOptions } from 'node:tls';
import { ignoreVariable } from '../../base/environment';
import { ownError } from '../../base/errors';
import { environment } from '../../base/platform';
import { basicCredentialsOf } from './credentials';
import type { TlsOptions } from './request';

type Variables = Readonly<Record<string, string | undefined>>;

/** As in Node, the proxy variables count only where the user has opted in. */
function proxyVariables(): Variables {
  const ofNode = (http.globalAgent as { options?: { proxyEnv?: Variables } } | undefined)?.options?.proxyEnv;
  return ofNode ?? (environment().NODE_USE_ENV_PROXY === '1' ? environment() : {});
}

function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

function portOf(url: URL): number {
  return Number(url.port || (url.protocol === 'https:' ? 443 : 80));
}

function ipv4Number(address: string): number {
  return address.split('.').reduce((number, part) => number * 256 + Number(part), 0);
}

/** An entry of `NO_PROXY` is `*`, a host or domain with or without a port, or a range of IPv4 addresses. */
function isExempt(url: URL, entry: string): boolean {
  const host = hostOf(url);
  if (entry === '*' || entry === host) return true;
  const [, from, to, bits] = /^([\d.]+)(?:-([\d.]+)|\/(\d+))$/.exec(entry) ?? [];
  if (from !== undefined) {
    if (isIP(host) !== 4) return false;
    const [address, first] = [ipv4Number(host), ipv4Number(from)];
    if (to !== undefined) return address >= first && address <= ipv4Number(to);
    const block = 2 ** (32 - Number(bits));
    return Math.floor(address / block) === Math.floor(first / block);
  }
  const [, domain = '', port] = /^(?:\*?\.)?(.*?)(?::(\d+))?$/.exec(entry) ?? [];
  if (domain === '' || (port !== undefined && Number(port) !== portOf(url))) return false;
  return url.hostname === domain || url.hostname.endsWith(`.${domain}`);
}

/** The proxy through which `url` is reached, if any. */
export function proxyFor(url: URL, given: string | undefined): URL | undefined {
  if (given !== undefined) return new URL(given);
  const variables = proxyVariables();
  const read = (name: string): string => (variables[name.toLowerCase()] || variables[name] || '').trim();
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const exempt = read('NO_PROXY')
    .toLowerCase()
    .split(/[\s,]+/);
  if (read(name) === '' || exempt.some((entry) => isExempt(url, entry))) return undefined;
  const proxy = read(name).includes('://') ? read(name) : `http://${read(name)}`;
  return /^https?:/i.test(proxy) && URL.canParse(proxy) ? new URL(proxy) : ignoreVariable(name, 'an http or https URL');
}

function moduleFor(url: URL): typeof import('node:https') {
  return url.protocol === 'https:' ? require('node:https') : (http as never);
}

/** How the server of `url` is reached: its host and port, the proxy if there is one, and the module that makes the request. */
export function routeTo(
  url: URL,
  givenProxy: string | undefined,
): { host: string; port: number; proxy: URL | undefined; module: typeof import('node:https') } {
  const proxy = proxyFor(url, givenProxy);
  return {
    host: hostOf(url),
    port: portOf(url),
    proxy,
    module: moduleFor(url.protocol === 'https:' ? url : (proxy ?? url)),
  };
}

/** The part of a request's options that sends it to a proxy. */
export function viaProxy(proxy: URL, headers: Readonly<Record<string, string>>): http.RequestOptions {
  const credentials = basicCredentialsOf(proxy);
  const all = { ...headers, ...(credentials && { 'proxy-authorization': credentials }) };
  const host = hostOf(proxy);
  return { host, port: portOf(proxy), headers: all, ...(!isIP(host) && { servername: host }) };
}

/** A connection to `url` through a proxy, which is secured if the URL asks for that. */
export function tunnel(url: URL, proxy: URL, tls: TlsOptions & SecureOptions, signal: AbortSignal): Promise<Socket> {
  const path = `${url.hostname}:${portOf(url)}`;
  return new Promise((resolve, reject) => {
    moduleFor(proxy)
      .request({ ...viaProxy(proxy, { host: path }), method: 'CONNECT', path, agent: false, signal })
      .on('socket', (socket) => socket.unref())
      .on('error', reject)
      .on('connect', ({ statusCode }, socket, head) => {
        if (statusCode !== 200) {
          socket.destroy();
          return reject(ownError(`the proxy answered ${statusCode}`));
        }
        if (head.length > 0) socket.unshift(head);
        if (url.protocol !== 'https:') return resolve(socket);
        const host = hostOf(url);
        const { connect } = require('node:tls') as typeof import('node:tls');
        try {
          resolve(connect({ ...tls, socket, host, ...(!isIP(host) && { servername: host }) }));
        } catch (error) {
          socket.destroy();
          reject(error);
        }
      })
      .end();
  });
}
