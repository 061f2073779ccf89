import { SUCCESSOR } from '../peers/prometheus-clients.mjs';
import { row, side } from '../row.mjs';

const operation = side('operations', 'nanos');
const scrape = side('scrape', 'millis');
const batch = side('batch', 'nanos');
const http = side('http', 'nanos');

/** The ways in which an observation gets its tags, besides the option `tags` alone. */
const TAGGINGS = { tag: 'one `tag()` call', convention: 'a convention', filter: 'an observation filter' };

function metersOnlyRows(names, client) {
  const rowOf = (ending, options, target) =>
    row(
      `\`observe\`, meters only${ending}`,
      operation('observe', { names, tracing: false, ...options }),
      `\`${client}\``,
      operation('promObserve', { names, client, ...options }),
      target,
    );
  if (names === 1) return [rowOf('', {}, 0.6)];
  const tagged = Object.entries(TAGGINGS).map(([tagging, label]) => rowOf(`, with ${label}`, { tagging }, 0.7));
  return [rowOf('', {}, 0.5), ...tagged];
}

function operationRows(names, clients) {
  const withSpans = [false, true].flatMap((isAsync) => {
    const options = { names, isAsync };
    const unsampled = { ...options, sampled: false };
    const label = `\`observe\`, ${isAsync ? 'async' : 'sync'}`;
    return [
      row(label, operation('observe', options), 'by hand', operation('byHand', options), 0.5),
      row(label, operation('observe', options), '`startActiveSpan` alone', operation('spanAlone', options), 1.25),
      row(`${label}, not sampled`, operation('observe', unsampled), 'by hand', operation('byHand', unsampled), 0.4),
    ];
  });
  const record = operation('record', { names });
  return [
    ...withSpans,
    ...clients.flatMap((client) => [
      ...metersOnlyRows(names, client),
      row('`timer.with(tags).record()`', record, `\`${client}\``, operation('promRecord', { names, client }), 0.2),
    ]),
    row(
      '`observe`, no handler',
      operation('noHandler', { names }),
      '`startActiveSpan`, no SDK',
      operation('noSdk', { names }),
      0.5,
    ),
  ];
}

function serviceRows(clients) {
  const tenThousand = (contender, figure, options) => scrape(contender, { series: 10_000, ...options }, figure);
  const served = (figure) => tenThousand('ours', figure, { served: true });
  const scrapeRows = clients.flatMap((client) => {
    const name = `\`${client}\``;
    const peer = tenThousand('prom', 'millis', { client, served: true });
    const asText = { format: 'text', served: true };
    return [
      row('Scrape of 10,000 series, over HTTP', served('millis'), name, peer, 0.33),
      row('Its longest hold of the event loop', served('holdMillis'), `${name} scrape`, peer, 0.1),
      row('The same scrape, as one string', tenThousand('ours'), name, tenThousand('prom', 'millis', { client }), 0.33),
      row(
        'The same scrape in text format 0.0.4, over HTTP',
        tenThousand('ours', 'millis', asText),
        name,
        tenThousand('prom', 'millis', { client, ...asText }),
        0.33,
      ),
    ];
  });
  return [
    row('CPU added per request', http('ours'), '`instrumentation-http`', http('instrumentation'), 0.5, http('bare')),
    ...scrapeRows,
    row(
      'Memory per timer series',
      tenThousand('ours', 'bytesPerSeries'),
      'OTel SDK',
      tenThousand('otelSdk', 'bytesPerSeries'),
      1,
    ),
  ];
}

function growthRows() {
  const observe = (options) => operation('observe', { names: 50, ...options });
  const perSeries = (label, figure) =>
    row(
      `Scrape ${label} per series, 100,000 series`,
      scrape('ours', { series: 100_000, served: true }, figure),
      '10,000 series',
      scrape('ours', { series: 10_000, served: true }, figure),
    );
  const usual = observe({ isAsync: false });
  return [
    row('`observe` on 3,200 of 100,000 series', observe({ combinations: 2000, inUse: 64 }), '3,200 series', usual),
    row('`observe` on all 100,000 in turn', observe({ combinations: 2000 }), '3,200 series', usual),
    row('`observe` beside 100,000 running tasks', observe({ running: 100_000 }), 'none running', usual),
    row(
      'A new attribute and an event, per row, 4,000 rows',
      batch('ours', { rows: 4000 }),
      '1,000 rows',
      batch('ours', { rows: 1000 }),
      1.5,
    ),
    perSeries('time', 'nanosPerSeries'),
    perSeries('memory', 'peakBytesPerSeries'),
    row(
      '`observe`, meters only',
      operation('observe', { names: 1, tracing: false }),
      'the floor: two clock reads, one context switch',
      operation('floor'),
    ),
  ];
}

export function sections(nodeMajor) {
  const clients = nodeMajor >= 22 ? ['prom-client', SUCCESSOR] : ['prom-client'];
  return {
    'One name': operationRows(1, clients),
    '50 names': operationRows(50, clients),
    'A service': serviceRows(clients),
    Growth: growthRows(),
  };
}
