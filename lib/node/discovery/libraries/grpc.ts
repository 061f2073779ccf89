// How discovery knows `@grpc/grpc-js`. One function makes every call of its clients, and one those of its servers.
import { wrapMethod } from '../../../base/attach';
import type { MakeCall } from '../../../integrations/rpc/every-call';
import type { Search } from '../search';

const FILES = '@grpc/grpc-js/build/src';

/** The calls of OpenTelemetry's exporters, and those by which gRPC balances its load. */
const HOUSEKEEPING = /^\/(opentelemetry\.proto\.collector|envoy\.service\.(discovery|load_stats)|xds\.service\.orca)\./;

const SIDES = [
  {
    file: 'client-interceptors.js',
    maker: 'getInterceptingCall',
    observed: 'makeClientCall',
    isOwn: (args: unknown[]) => HOUSEKEEPING.test(Object(args[1]).path),
  },
  {
    file: 'server-interceptors.js',
    maker: 'getServerInterceptingCall',
    observed: 'makeServerCall',
    isOwn: () => false,
  },
] as const;

function everyCall(): typeof import('../../../integrations/rpc/every-call') {
  return require('../../../integrations/rpc/every-call');
}

export function findGrpc(search: Search): void {
  const servers: { register?: unknown }[] = [];
  const reached = new Set<string>();
  search.onModule(`${FILES}/server.js`, ({ exports }) => servers.push(Object(exports).Server.prototype));
  // OpenTelemetry's instrumentation may be turned on and off at any time.
  const givesWay = (): boolean => search.givesWayTo('grpc', ...servers.map(({ register }) => register));

  for (const { file, maker, observed, isOwn } of SIDES) {
    let integration: ReturnType<typeof everyCall> | undefined;
    const load = (): void => {
      integration = everyCall();
    };
    const wrap =
      (make: MakeCall): MakeCall =>
      (...args) => {
        if (isOwn(args) || givesWay()) return make(...args);
        if (integration === undefined) search.observe(load);
        return integration === undefined ? make(...args) : integration[observed](make, args);
      };
    search.onModule(`${FILES}/${file}`, ({ exports }) => {
      search.hold(wrapMethod(exports as object, maker, wrap));
      reached.add(file);
    });
  }

  // The calls themselves are emitters, and so show where the files do not.
  const tellIfMissed = (file: string) => (): void => {
    if (reached.size === 0) search.skip('it is in a bundle, where it needs our interceptors');
    else if (!reached.has(file)) search.skip('a server needs version 1.10 or later');
  };
  search.onClass(['getPeer', 'cancel'], tellIfMissed(SIDES[0].file));
  search.onClass(['getPeer', 'sendMetadata', 'getDeadline'], tellIfMissed(SIDES[1].file));
}
