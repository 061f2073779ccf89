// How discovery knows pino and winston.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { wrapMethod } from '../../../base/attach';
import { chainOf } from '../classes';
import type { Finder, Search } from '../search';

/** pino tells here of each line that it has built and is about to write, from 9.10 on. */
const PINO_CHANNEL = 'tracing:pino_asJson:end';

interface PinoLine {
  readonly instance: Record<symbol, object>;
  readonly arguments?: readonly [fields: unknown, message: unknown, level: number, time: string];
}

/** Each copy of pino has symbols of its own. */
function symbolOf(owner: object, description: string): symbol | undefined {
  const symbols = [...chainOf(owner)].flatMap((link) => Object.getOwnPropertySymbols(link));
  return symbols.find((symbol) => symbol.description === description);
}

function findPino(search: Search): void {
  let pino: typeof import('../../../export/otlp/logs/found-pino') | undefined;
  const streamKeys: symbol[] = [];
  const seen = new WeakSet<object>();
  const beforeLine = ({ instance: logger, arguments: given }: PinoLine): void => {
    const key = streamKeys.find((each) => each in logger) ?? symbolOf(logger, 'pino.stream');
    if (key === undefined) {
      search.skip('it is not of a version that is known');
      return;
    }
    if (!streamKeys.includes(key)) streamKeys.push(key);
    const stream = logger[key] as object;
    if (!seen.has(stream)) {
      seen.add(stream);
      if (search.givesWayTo('pino')) return;
      pino ??= require('../../../export/otlp/logs/found-pino');
      search.observe(() => pino?.followPinoStream(stream));
    }
    pino?.expectPinoLine(stream, {
      lastLogger: logger,
      lastObj: given?.[0],
      lastLevel: given?.[2],
      lastTime: given?.[3],
    });
  };
  const listener = (message: unknown): void => search.attempt(() => beforeLine(message as PinoLine));
  subscribe(PINO_CHANNEL, listener);
  search.hold(() => unsubscribe(PINO_CHANNEL, listener));

  search.onModule('pino/lib/proto.js', ({ exports }) => {
    const prototype = Object.getPrototypeOf((exports as () => object)());
    const [major, minor] = prototype.version.split('.').map(Number);
    if (major > 9 || (major === 9 && minor >= 10)) return;
    const undo = wrapMethod(
      prototype,
      symbolOf(prototype, 'pino.asJson') as symbol,
      (asJson) =>
        function (...args) {
          const line = asJson.apply(this, args);
          listener({ instance: this, arguments: args });
          return line;
        },
    );
    search.hold(undo);
  });
}

function findWinston(search: Search): void {
  search.onClass(['_transform', 'configure', 'log', 'add', 'child', 'startTimer', 'unhandleExceptions'], (derived) => {
    // Each logger has a class of its own, and all of them extend one.
    const prototype = [...chainOf(derived)].findLast((link) => Object.hasOwn(link, 'startTimer')) as object;
    if (search.givesWayTo('winston', Reflect.get(prototype, 'write'), Reflect.get(prototype, 'configure'))) return;
    const winston: typeof import('../../../export/otlp/logs/found-winston') = require('../../../export/otlp/logs/found-winston');
    search.observe(() => winston.followWinston(prototype, search));
  });
}

export const LOGGER_FINDERS: Readonly<Record<string, Finder>> = { pino: findPino, winston: findWinston };
