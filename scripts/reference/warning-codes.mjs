// The cause and the fix of each warning. `warnings.mjs` fails unless these are exactly the codes that the source has.
const THREW = 'Fix what the message quotes; the warning has the error as its `cause`.';

export const WARNING_CODES = {
  Recording: {
    'wrong-call': [
      'Tags were passed in a form that another library takes, and were not recorded.',
      'Use the call that the message shows.',
    ],
    'invalid-name': [
      'An observation or event has no name, or one that is no string.',
      'Give it a string that is not empty.',
    ],
    'invalid-tag': [
      'A tag or attribute has an unusable key or value, and was dropped.',
      'Use a string, number or boolean.',
    ],
    'invalid-option': [
      'An option of one call is wrong, so its default was used.',
      'Correct the option that the message names.',
    ],
    'timer-unit': [
      'A timer recorded more than a year.',
      'Record a duration in seconds, not milliseconds or a timestamp.',
    ],
    'meter-type-conflict': [
      'Two meters of different types have one name. The later one records nothing.',
      'Rename one of them.',
    ],
    'meter-unit-conflict': ['One name was given two units. The first is used.', 'Give it one unit.'],
    'meter-name-taken': [
      "A meter has the name of another meter's derived metric, such as `x.max`.",
      'Rename that meter.',
    ],
    'unobservable-result': [
      'A decorated function returned a stream or observable that could not be followed.',
      'Observe the code that consumes it.',
    ],
  },
  'Limits and cardinality': {
    'tag-growth': [
      'A tag keeps getting new values, and a limit on series is near.',
      '[Make it an attribute](cardinality.md).',
    ],
    'limit-seriesPerMeter': [
      'A meter has too many series. New ones share its overflow series.',
      '[Find the tag that grows](cardinality.md), or raise the [limit](limits.md).',
    ],
    'limit-totalSeries': [
      'All meters together have too many series. New ones go to overflow series.',
      '[Find the tag that grows](cardinality.md), or give the process a larger heap.',
    ],
    'limit-meterNames': ['There are too many meter names. New ones record nothing.', 'Keep ids out of names.'],
    'limit-tagsPerSeries': ['A series has too many tags, and some were dropped.', 'Make some of them attributes.'],
    'limit-tagValueLength': ['A name, key or tag value was cut.', 'Put long text into an attribute.'],
    'limit-runningTasks': [
      'Too many observations are running, so the oldest of one name was given up.',
      'Look for a `startObservation` without `stop`.',
    ],
    'limit-callbackTimeoutMillis': [
      "A gauge's callback was too slow, and was left out of one collection.",
      'Return a cached value, or raise the [limit](limits.md).',
    ],
    'limit-invalidValue': [
      'A recording was negative, NaN, infinite or no number, and was dropped.',
      'Check how the value is computed.',
    ],
    'limit-maxUris': [
      "Under Micrometer's names, `uri` has too many values. New ones are `UNKNOWN`.",
      'Use route templates, or raise `maxUris`.',
    ],
    'meter-filter-limit': [
      'A limit of one of your [meter filters](filters.md) was passed.',
      'Raise it, or record fewer values.',
    ],
    'baggage-tag-values': [
      'A tag from baggage has too many values. New ones are `_OTHER`.',
      'List its values in `allowBaggage`.',
    ],
    'db-names': [
      'Too many tables, collections or commands were seen. New ones are `_OTHER`.',
      'Keep ids out of their names.',
    ],
    'too-many-grpc-methods': [
      'A client called too many methods. New ones are `_OTHER`.',
      'List the known ones in the option `methods`.',
    ],
    'too-many-queues': [
      'A channel has more queues than are asked for their depth.',
      "Pass `{ depth: false }`, and use the broker's own metrics.",
    ],
    'too-many-schedules': ['`observeSchedule` was given too many names.', 'Keep ids out of the name.'],
  },
  'Your callbacks': {
    'handler-failed': ['A handler threw. The other handlers and the operation went on.', THREW],
    'predicate-failed': ['A predicate threw, and was passed over.', THREW],
    'filter-failed': ['An observation filter threw, so it may not have removed what it should.', THREW],
    'convention-failed': ['A convention threw, so its name or tags are missing.', THREW],
    'meter-filter-failed': ['A meter filter threw, and was passed over.', THREW],
    'callback-failed': ['The callback of a gauge or function meter threw, so it has no value.', THREW],
    'option-failed': ['A function that was given as an option threw, and counted as having returned nothing.', THREW],
    'authorize-failed': ["The actuator's `authorize` threw, so the request was refused.", THREW],
    'endpoint-failed': ['An endpoint of the actuator threw, and answered 500.', THREW],
  },
  Propagation: {
    'carrier-unreadable': [
      'A carrier could not be read, so a new trace began.',
      'Pass one of the [forms of carrier](propagation.md#carriers).',
    ],
    'carrier-unwritable': [
      'A carrier is frozen or immutable, so the trace was not passed on.',
      'Pass a copy that can be written.',
    ],
    'invalid-header': [
      'A trace header or baggage entry is not printable ASCII, and was left out.',
      'Have the sender percent-encode it.',
    ],
    'invalid-baggage': ['`withBaggage` got something other than names and strings.', 'Pass an object of strings.'],
    'limit-baggage': ['The baggage does not fit into one header, so entries were left out.', 'Send less.'],
    'limit-traceparentLength': ["A caller's `traceparent` is too long, and was ignored.", 'Fix the caller.'],
    'limit-tracestateLength': [
      "A caller's `tracestate` is too long, and was ignored.",
      'Fix the caller, or raise the [limit](limits.md).',
    ],
    'too-many-message-attributes': [
      'An SQS or SNS message has no room for a trace header.',
      'Use fewer of its ten attributes.',
    ],
  },
  Integrations: {
    'http-options-unused': [
      'Two HTTP adapters observe one request, and only the outer one has a say.',
      'Give the options to the outer one.',
    ],
    'client-unobserved': [
      'An outgoing request could not be observed. It was still sent.',
      'Use `observeFetch` or `observeAgent` for that client.',
    ],
    'kafka-offsets': [
      "Kafka did not tell a topic's offsets. Until it does, the lag is missing, or as of the last fetch.",
      'See the cause. To leave the lag out, pass `{ depth: false }`.',
    ],
    'db-connection': [
      "A pool's connection is of an unknown kind, and is not observed.",
      'Use a [tested version](databases.md) of the driver.',
    ],
  },
  'Starting and stopping': {
    'invalid-variable': [
      'An environment variable has a wrong value, and was ignored.',
      'See [its values](environment-variables.md).',
    ],
    'unsupported-variable': [
      'An environment variable of the specification is not supported.',
      'See [what to use instead](environment-variables.md#not-supported).',
    ],
    'already-set-up': [
      "`setup` was called again, and the first call's options apply.",
      'Call it once, or `shutdown` first.',
    ],
    'late-variable': [
      'An `OTEL_*` variable was set after `register` had started, as by dotenv, and has no effect.',
      'Load it first, as with `node --env-file=.env`.',
    ],
    'actuator-not-served': [
      'The port of `OTEL_OBSERVATION_ACTUATOR_PORT` could not be opened, as when a parent process has it.',
      'Give each process its own port.',
    ],
    'register-failed': [
      '`otel-observation/register` could not start, so nothing is exported.',
      'Correct what the message names.',
    ],
    'discovery-failed': [
      'Discovery met a library in a version or form that it does not know, and left it as it was.',
      'Use a version that the manual lists, or leave the library out with `OTEL_OBSERVATION_DISCOVER`.',
    ],
    'stalls-limited': [
      "Stalls cannot be counted or located: under the permission model, with a debugger's port open, or outside Node.",
      'See [what it needs](runtime-metrics.md#find-what-blocks-the-event-loop).',
    ],
    'scrape-port-taken': [
      'Another process has the scrape port, so this one serves no metrics.',
      'Give each process its own port, or use OTLP.',
    ],
    'provider-conflict': [
      "Another SDK was registered first, and other libraries' telemetry goes there.",
      'Call [`bridge`](bridge.md) in place of `setup`, or call `setup` first.',
    ],
    'api-version-conflict': [
      'Two versions of `@opentelemetry/api` are loaded, so spans may not nest.',
      'Run `npm dedupe`.',
    ],
    'version-conflict': [
      'Two versions of this package are loaded that cannot share their state.',
      'Run `npm dedupe`, have libraries [declare it as a peer](integrations.md#publish-it), or call `bridge()` of the other version.',
    ],
    'no-context-manager': ['`bridge` found no context manager, so observations do not nest.', 'Start your SDK first.'],
    'no-meter-provider': [
      '`bridge` found no meter provider, and drops timer recordings.',
      'Register one, or pass `meterProvider`.',
    ],
    'meter-provider-failed': ['The meter provider behind `bridge` threw.', THREW],
    'flush-failed': [
      'A destination failed or ran out of time during a flush. At exit, the message says what was lost.',
      'Check that destination, or raise `flushTimeoutMillis`.',
    ],
    'shutdown-failed': [
      'The same during `shutdown`, so what was waiting is lost. Or an undo threw.',
      'Check that destination, or raise `flushTimeoutMillis`.',
    ],
  },
  Export: {
    'export-delayed': [
      'A back end cannot be reached or is overloaded, or the link to it is slow. Data waits in its queue.',
      'Check its address, and that it runs. On a slow link, turn compression on or raise `timeoutMillis`.',
    ],
    'export-failed': [
      'A back end refused an export or could not be reached, or an exporter or its `encode` failed.',
      'Check the address and the key. The message has its answer.',
    ],
    'export-rejected': [
      'A collector took only a part of a request, or had a remark.',
      "Act on the collector's words in the message.",
    ],
    'export-truncated': [
      'A span or log record was too large for one request, and was cut.',
      'Record less text, or raise `otlp.maxRequestBytes`.',
    ],
    'export-tags': [
      'A series has more tags than the back end takes, and some were left out.',
      'Choose them with a [filter on the exporter](filters.md#filters-for-one-exporter).',
    ],
    'wavefront-tags': ['The same, for Wavefront.', 'The same.'],
    'spans-dropped': [
      'The queue of spans is full, and the oldest are being dropped.',
      'Restore the collector, sample, or raise `otlp.maxQueueBytes`.',
    ],
    'queue-full': [
      'The same, for log records or deltas of metrics.',
      'Restore the back end, or raise [`maxQueueBytes`](back-ends.md#the-size-of-the-queue).',
    ],
    'kept-trace-incomplete': [
      '`keepTraces` had no room for the first spans of a trace. They are counted as dropped.',
      'Raise `keepTraces.maxSpans` or `maxBytes`.',
    ],
    'clear-text-secret': ['A key or token goes to another host without TLS.', 'Use an `https://` URL.'],
    'name-collision': ['Two meters come to the same name in a back end.', 'Rename one of them.'],
    'collection-failed': [
      "Another library's instrument, a worker's report, or the meters at exit could not be read.",
      THREW,
    ],
    'include-failed': [
      'A registry in `prometheus.include` could not be read.',
      'Fix the metric that the message names.',
    ],
    'scrape-failed': ['A scrape could not be written.', THREW],
  },
  Clusters: {
    'no-primary': [
      'A worker has `cluster: true`, but no primary answers it.',
      'Call `setup` in the primary too. [Under PM2](deployment.md#pm2), use `cluster.socket`.',
    ],
    'worker-silent': [
      'A worker did not answer in time, so its last totals are used.',
      'Find what blocks it, or raise `cluster.timeoutMillis`.',
    ],
    'worker-message-invalid': [
      "A worker's report was not understood.",
      'Run one version of this package in all processes.',
    ],
    'cluster-socket-failed': [
      'The socket of `cluster.socket` could not be opened.',
      'Use a short path in a folder that the process may write to.',
    ],
  },
};
