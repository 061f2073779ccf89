import { warn } from '../../base/warnings';

/** Percent-decodes text, or gives it as it was typed if it is not encoded properly. */
export function decodedOrAsTyped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The `user:password@` of a URL, as the value of an authorization header. */
export function basicCredentialsOf({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  return `Basic ${Buffer.from(`${decodedOrAsTyped(username)}:${decodedOrAsTyped(password)}`).toString('base64')}`;
}

/** Warns if `secret`, which names an option, would cross the network unencrypted. */
export function warnOfClearText(url: string, secret: string): void {
  const { protocol, hostname, origin } = new URL(url);
  if (protocol !== 'http:' || /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname)) return;
  warn('clear-text-secret', origin, `The ${secret} is sent to ${origin} in clear text. Use an https:// URL.`);
}
