import { epochMillisOf } from '../../base/clock';
import type { HttpExchange } from '../../integrations/http/exchange';
import type { ObservationContext, ObservationHandler } from '../../observation/types';
import { clip } from './clip';
import { idsOf } from './ids';
import { isPageRequest, serverExchangeOf } from './own-requests';

const MOST_EXCHANGES = 100;
const URI_LENGTH = 2048;

/** Any header might hold a credential, and `referer` and `location` often do, so only these are kept. */
const REQUEST_HEADERS = ['host', 'user-agent', 'accept', 'accept-encoding', 'content-type', 'content-length'];
const RESPONSE_HEADERS = ['content-type', 'content-length'];

/** nginx's status for a client that left before one was sent. Spring Boot Admin fails on an exchange without any. */
const CLIENT_LEFT = 499;

type Headers = Record<string, string[]>;

interface Recorded {
  readonly epochMillis: number;
  readonly seconds: number;
  readonly request: { readonly uri: string; readonly method: string; readonly headers: Headers };
  readonly response: { readonly status: number; readonly headers: Headers };
  readonly traceId: string | undefined;
}

function headersOf(names: readonly string[], read: (name: string) => string | undefined): Headers {
  const headers: Headers = {};
  for (const name of names) {
    const value = read(name);
    if (value !== undefined) headers[name] = [clip(value)];
  }
  return headers;
}

function uriOf({ scheme, host = 'localhost', port, url }: HttpExchange): string {
  const isUsualPort = port === undefined || port === (scheme === 'https' ? 443 : 80);
  return clip(
    `${scheme}://${host.includes(':') ? `[${host}]` : host}${isUsualPort ? '' : `:${port}`}${url}`,
    URI_LENGTH,
  );
}

/** The latest requests that the adapters of `otel-observation/http` have served. */
export class ExchangeRecorder implements ObservationHandler {
  private readonly latest: Recorded[] = [];

  supports(context: ObservationContext): boolean {
    return serverExchangeOf(context) !== undefined;
  }

  onStop(context: ObservationContext): void {
    if (isPageRequest(context)) return;
    const exchange = context.data as HttpExchange;
    const { method, status } = exchange;
    const recorded: Recorded = {
      epochMillis: epochMillisOf(context.anchor, context.startTime),
      seconds: context.duration as number,
      request: { uri: uriOf(exchange), method, headers: headersOf(REQUEST_HEADERS, (name) => exchange.header(name)) },
      response:
        status === undefined
          ? { status: CLIENT_LEFT, headers: {} }
          : { status, headers: headersOf(RESPONSE_HEADERS, (name) => exchange.responseHeader(name)) },
      traceId: idsOf(context)?.traceId,
    };
    if (this.latest.push(recorded) > MOST_EXCHANGES) this.latest.shift();
  }

  /** In Spring's shape, the latest first. */
  list(): object[] {
    return this.latest.toReversed().map(({ epochMillis, seconds, ...rest }) => ({
      timestamp: new Date(epochMillis).toISOString(),
      ...rest,
      timeTaken: `PT${Number(seconds.toFixed(6))}S`,
    }));
  }
}
