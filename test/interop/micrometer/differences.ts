// Every known difference from Micrometer but those of spelling. The tables of docs/micrometer-names.md are made of these.
import type { Difference } from './compare';
import { FLAVORS, FORMATS } from './formats';

const GRAPHITE = ['graphite', 'graphitePaths'] as const;
const PUSHED = [...FLAVORS, 'influx', ...GRAPHITE] as const;

const METER_DIFFERENCES: readonly Difference[] = [
  {
    row: [
      'A timer or summary without options',
      'Has the type `summary`, and no buckets',
      'Has the type `histogram`. A timer has 14 buckets.',
    ],
    formats: ['scrape'],
    theirs: /^TYPE (?!cart_percentiles|db_quantiles|import|\w+active)\w+ summary/,
    ours: /^TYPE \w+ histogram|^(?!db_histogram)\w+_bucket;/,
  },
  {
    row: [
      'Generated buckets',
      '`publishPercentileHistogram` gives a timer 68 bounds',
      "`buckets: 'generated'` gives 28, and only the ends are the same",
    ],
    formats: ['scrape'],
    theirs: /^db_histogram_seconds_bucket/,
    ours: /^db_histogram_seconds_bucket/,
  },
  {
    row: [
      "A timer's percentiles",
      '`x_seconds{quantile}`, unless it has buckets',
      'The same, so give it `buckets: false`',
    ],
    formats: ['scrape'],
    theirs: /^db_percentiles_seconds;.*quantile=/,
  },
  {
    row: ['Percentiles as a gauge', 'None', 'Also `x_percentile_seconds{phi}`'],
    formats: ['scrape'],
    ours: /^\w+_percentile(_seconds)?;.*phi=/,
  },
  {
    row: ['The value of a percentile', 'An estimate', 'Another estimate, within 5% of it in this test'],
    formats: FORMATS,
    near: /quantile=|[;.]phi[=.]/,
  },
  {
    row: [
      'Objectives of a long-task timer',
      '`x_seconds_bucket{le}`, `_gcount` and `_gsum`',
      '`x_by_age{max_age}`, `x_seconds_count` and `_sum`',
    ],
    formats: ['scrape'],
    rewrites: [
      [/^(import_objectives)_seconds_bucket;le=(\S+?)(\.0)? /, '$1_by_age;max_age=$2 '],
      [/^(import_objectives_seconds_)g/, '$1'],
      [/^(TYPE import_objectives_seconds) histogram/, '$1 summary'],
    ],
  },
  {
    row: [
      'Objectives',
      'The gauge `x.histogram`, tagged `le`',
      'Not sent. A long-task timer has `x.by_age`, tagged `max_age` in seconds.',
    ],
    formats: PUSHED,
    theirs: /^\w+?.?objectives.?histogram[;.]/i,
    ours: /^import.?objectives.?by_age/i,
  },
  {
    row: ['A time gauge', 'Milliseconds', '**Seconds.** For milliseconds, use a plain `gauge`.'],
    formats: PUSHED,
    rewrites: [[/^(queue.?lag.*) 1500$/i, '$1 1.5']],
  },
  {
    row: ['A gauge that gives NaN', 'Sent as NaN', 'Left out'],
    formats: ['scrape', ...GRAPHITE],
    theirs: /^queue.?broken NaN/i,
  },
  {
    row: ['A negative increment', 'Subtracted', 'Ignored'],
    formats: ['influx', ...GRAPHITE],
    rewrites: [
      [/^(orders.?placed.*shop.us\b.*(?:value|count)\S*|orders.placed;metricattribute=count.*shop=us) 3$/i, '$1 4'],
    ],
  },
  {
    row: ['An increment with a fraction', 'The fraction is lost', 'Fractions add up'],
    formats: [...FLAVORS, ...GRAPHITE],
    rewrites: [[/^(orders.?weight.*count( c)?) 0$/i, '$1 2']],
  },
  {
    row: ['A path with a tag after `statistic`', 'Has its keys in order', 'The same, and again with `statistic` last'],
    formats: ['etsy'],
    ours: /\.(tier|uri)\.[^.]+\.statistic\.\w+ [cg] /,
  },
  {
    row: ['A new counter at zero', 'Not sent', 'Sent once'],
    formats: FLAVORS,
    ours: /^orders.?idle.* c 0$/i,
  },
  {
    row: ['A function timer', 'Its mean, once for each call', 'The counters `x.count` and `x.sum`'],
    formats: FLAVORS,
    theirs: /^cache.?loads.* ms 125,125,125,125$/i,
    ours: /^cache.?loads.*(count.* c 4|sum.* c 500)$/i,
  },
  {
    row: ['A timer with generated buckets', 'Type `d`', 'Type `ms`, unless the exporter has `distributions: true`'],
    formats: ['datadog'],
    rewrites: [[/^(db.histogram) d /, '$1 ms ']],
  },
  {
    row: ['A summary', 'Type `h`, which the server takes for a counter', 'Type `ms`'],
    formats: ['etsy'],
    rewrites: [[/ h /, ' ms ']],
  },
  {
    row: ['A negative gauge', 'Sent as it is, which the server takes for a change', 'Sent after a zero'],
    formats: ['telegraf', 'etsy'],
    rewrites: [[/ g -3$/, ' g 0,-3']],
  },
  {
    row: ['A timer with no value', '`mean` and `upper` are 0', 'They are left out'],
    formats: ['influx'],
    theirs: /^db_idle\S+ (mean|upper) 0$/,
  },
  {
    row: ['The age of the oldest task', 'Not sent', 'The field `upper`'],
    formats: ['influx'],
    ours: /metric_type=long_task_timer\S* upper /,
  },
  {
    row: [
      "Dropwizard's figures",
      '`mean`, `min`, `stddev`, `p50` to `p999`, four rates, and a `max` of 0 for a function timer',
      'Not sent. Use `perSecond()`, `sum` and [percentiles](distributions.md).',
    ],
    formats: GRAPHITE,
    theirs: /(\.|metricattribute=)(mean|min|stddev|p\d+|\w+_rate)[; ]|^cache.?loads.*max\S* 0$/i,
  },
  {
    row: ['Further names', 'None', 'Also `x.count`, `.sum`, `.max`, `.active` and `.duration`, in milliseconds'],
    formats: ['graphite'],
    ours: /^[^; ]+\.(count|sum|max|active|duration)(?![^; ])(?!.*(statistic|metricattribute)=)/,
  },
  {
    row: ['Further paths', 'None', 'Also `.sum`, and for tasks `.active`, `.duration` and `.max`, in milliseconds'],
    formats: ['graphitePaths'],
    ours: /\.sum |^(import|\w+Active)(?!.*\.statistic\.).*\.(active|duration|max) /,
  },
  {
    row: ['The tag `class` of a decorated method', 'Has the package', "Is the class's name"],
    formats: FORMATS,
    rewrites: [[/interop.Shop.Till/, 'Till']],
  },
  {
    row: [
      "The library's own meters",
      'None',
      '[`otel_observation.*`](meters-and-spans.md#the-library-itself), and `target_info` in a scrape',
    ],
    formats: FORMATS,
    ours: /^(TYPE )?otel_observation|^target_info/,
  },
];

const HTTP_DIFFERENCES: readonly Difference[] = [
  {
    row: ["A route's parameter in `uri`", '`/users/{id}`', 'As the framework writes it, such as `/users/:id`'],
    formats: FORMATS,
    rewrites: [
      [/(?<=^http_server_requests;.*uri=\/users\/)\{id\}(?= ms )/, '_id'],
      [/(?<=uri.\/users\/)\{id\}/, ':id'],
      [/(?<=uri._users__id)_/, ''],
    ],
  },
  {
    row: ['`uri` of a 404 without a route', '`/**`, the route of static files', '`NOT_FOUND`'],
    formats: FORMATS,
    rewrites: [[/(?<=uri.)[/_]\*\*/, 'NOT_FOUND']],
  },
  {
    row: ["A client's template without a first slash", 'Gets one', 'Stays as it is'],
    formats: FORMATS,
    rewrites: [[/(?<=uri.)[/_](?=203)/, '']],
  },
  {
    row: ["A client's unknown `method`", '`none`', '`UNKNOWN`'],
    formats: FORMATS,
    rewrites: [[/(?<=method.)none/, 'UNKNOWN']],
  },
  {
    row: ['`outcome` of a status without a name, such as 499', '`UNKNOWN`', 'By its first digit'],
    formats: FORMATS,
    rewrites: [[/UNKNOWN(?=.status.499)/, 'CLIENT_ERROR']],
  },
  {
    row: [
      '`exception` of an error that is answered with a 4xx',
      '`none`',
      'Its class. Count failures by `error`, which is `none` in both.',
    ],
    formats: FORMATS,
    rewrites: [[/(?<=exception.)none(?=.*status.409)/, 'ResponseStatusException']],
  },
  {
    row: [
      'The error of a call without an answer',
      '`ResourceAccessException`',
      "The client's, such as `TypeError` of `fetch`",
    ],
    formats: FORMATS,
    rewrites: [[/ResourceAccessException/g, 'TypeError']],
  },
  {
    row: [
      'Tags of running requests',
      'Also fixed values of `exception`, `outcome` and `status`, and on a server of `uri`',
      'Only those that are known at the start',
    ],
    formats: FORMATS,
    rewrites: [
      [
        /(?<=^http.?(server|client).?requests.?active.*)[;.](exception.none|outcome.[A-Z]+|status.(200|CLIENT_ERROR))/gi,
        '',
      ],
      [/(?<=^http.?server.?requests.?active.*)[;.]uri.UNKNOWN/i, ''],
    ],
  },
];

const ETSY_PATHS: Difference = {
  row: ['Dots and slashes in a tag value', 'Kept', '`_`, so that a value is one step of the path'],
  formats: ['etsy'],
  rewrites: [[/(?<=\.phi\.)0\.|127\.0\.0\.1|(?<=\.uri\.)\S+/g, (value) => value.replace(/\W/g, '_')]],
};

/** By the heading of their table. Rewrites are applied in this order. */
export const DIFFERENCES: Readonly<Record<string, readonly Difference[]>> = {
  Requests: HTTP_DIFFERENCES,
  Meters: [...METER_DIFFERENCES, ETSY_PATHS],
};
