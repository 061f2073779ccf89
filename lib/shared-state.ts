// The table of everything that copies of the package share in one process. It holds types only, and nothing imports it.
//
// A value may have been made by another copy, so the fields and methods of these objects, private ones too, are a
// contract between copies. test/project/shared-state.test.ts holds them to a snapshot for each `SHARED_VERSION`.
import type { MeterProvider, TracerProvider } from '@opentelemetry/api';
import type { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import type { TimeSource } from './base/clock';
import type { ErrorRecording } from './base/errors';
import type { LimitName, Limits } from './base/limits';
import type { QuotedTexts } from './base/quoted';
import type { WarningState } from './base/warnings';
import type { Account } from './bridge/foreign-instruments';
import type { LogSink } from './handlers/logs/log-sink';
import type { MeterRegistry } from './meters/registry';
import type { Deltas } from './model/deltas';
import type { DefinedMeter, MeterType } from './model/layout';
import type { Conventions } from './model/naming';
import type { TagBudget } from './model/tag-tree';
import type { Hub } from './node/cluster/hub';
import type { Uplink } from './node/cluster/uplink';
import type { DiscoveryState } from './node/discovery/findings';
import type { SetupOptions } from './node/options';
import type { SamplingState } from './node/sampling/change';
import type { Session } from './node/session';
import type { StallWatching } from './node/stalls/types';
import type { ObservationRegistry } from './observation/registry';
import type { ObservationSpec } from './observation/types';

type Undo = () => void;

declare module './base/shared' {
  interface SharedState {
    limits: Limits;
    'limit-counts': Map<LimitName, number>;
    time: TimeSource;
    warnings: WarningState;
    errors: ErrorRecording;
    'quoted-texts': QuotedTexts;
    /** The maps of `sharedMap`. Each has a version of its own in its name. */
    integrations: Map<string, WeakMap<object, unknown>>;

    'tag-budget': TagBudget;
    observations: ObservationRegistry;
    callbacks: { depth: number };
    'definition-listeners': Set<(spec: ObservationSpec) => void>;
    sampling: { seen: boolean; isOff: boolean };

    meters: MeterRegistry;
    'defined-meters': Map<`${MeterType} ${string}`, DefinedMeter>;

    instrumented: { conventions: Conventions; typeOf: ErrorRecording['typeOf']; omitsMessages: boolean }[];
    'logged-baggage': Set<readonly string[]>;
    'log-sink': LogSink;
    bridge: { undo?: Undo };
    'provider-accounts': WeakMap<MeterProvider, Account>;

    'delta-hand-overs': Map<string, { readonly deltas: Deltas; readonly lastRead: Promise<void> }>;
    'wavefront-deltas': Map<string, Deltas>;
    'large-outboxes': { count: number };

    /** `provisional` has the options of a session that the next `setup` may replace. */
    setup: { session?: Session; provisional?: SetupOptions | undefined };
    register: Undo[];
    discovery: DiscoveryState;
    'context-manager': AsyncLocalStorageContextManager;
    stalls: { watch?: StallWatching | undefined };
    'instance-id': string;
    'runtime-totals': Map<string, number>;
    'sampling-change': SamplingState;
    'cluster-hub': Hub;
    'cluster-uplink': Uplink;
    'cluster-members': WeakSet<object>;

    captures: Undo[][];
    'captured-tracing': TracerProvider[];
  }
}
