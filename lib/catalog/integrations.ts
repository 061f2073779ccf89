import { dbSpecs } from '../integrations/db/conventions/definitions';
import { dbMeters } from '../integrations/db/conventions/meters';
import { httpSpecs } from '../integrations/http/conventions/definitions';
import { messagingMeters, messagingSpecs } from '../integrations/messaging/definitions';
import { resourceMeters, resourceSpecs } from '../integrations/resources/definitions';
import type { MeterSpec } from '../integrations/resources/gauges';
import { rpcSpecs } from '../integrations/rpc/definitions';
import type { Conventions } from '../model/naming';
import type { ObservationSpec } from '../observation/types';

export type IntegrationName = 'http' | 'db' | 'messaging' | 'grpc' | 'resources';

interface Integration {
  specs(conventions: Conventions): readonly ObservationSpec[];
  /** Its meters that belong to no observation. */
  meters?(conventions: Conventions): readonly MeterSpec[];
  /** What the alerts of its observations go by, since users cannot add objectives to these definitions. */
  readonly objectives?: ObservationSpec['objectives'];
}

const objectives = { success: 0.99 };

/** By entry point, which is also the name of its flag. */
export const INTEGRATIONS: Readonly<Record<IntegrationName, Integration>> = {
  http: { specs: httpSpecs },
  db: { specs: dbSpecs, meters: dbMeters, objectives: { ...objectives, maxRunningSeconds: 60 } },
  messaging: { specs: messagingSpecs, meters: () => Object.values(messagingMeters), objectives },
  grpc: { specs: rpcSpecs, objectives },
  resources: { specs: resourceSpecs, meters: () => resourceMeters, objectives },
};

export const INTEGRATION_NAMES: readonly IntegrationName[] = Object.keys(INTEGRATIONS) as IntegrationName[];
