import { type Conventions, defineObservation, type ObservationSpec } from '../../../core';
import {
  type Convention,
  type ConventionTable,
  type Database,
  endpointOf,
  type Operation,
  summaryOf,
} from './operation';

export const STATUS_CODE = 'db.response.status_code';
const PROCEDURE = 'db.stored_procedure.name';

/** The bounds that OTel's semantic conventions advise for database operations, in seconds. */
export const BUCKETS: readonly number[] = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

const TAGS = {
  'db.system.name': ['postgresql', 'mysql', 'mongodb', 'redis'],
  'db.namespace': 'string',
  'db.operation.name': 'string',
  'db.collection.name': 'string',
  'server.address': 'string',
  'server.port': 'number',
  [STATUS_CODE]: 'string',
} as const;

const ATTRIBUTES = {
  'db.query.text': 'string',
  'db.query.summary': 'string',
  'db.operation.batch.size': 'number',
} as const;

function tagsOf(database: Database, operation: Operation) {
  return {
    'db.system.name': database.system,
    'db.namespace': database.namespace,
    'db.operation.name': operation.name,
    'db.collection.name': operation.collection,
    'server.address': database.address,
    'server.port': database.port,
  };
}

function attributesOf(operation: Operation) {
  return {
    'db.query.text': operation.text,
    'db.query.summary': operation.text === undefined ? undefined : summaryOf(operation),
    'db.operation.batch.size': operation.batchSize,
  };
}

const otel: Convention = {
  spec: defineObservation({
    name: 'db.client.operation.duration',
    description: 'Duration of database client operations.',
    kind: 'client',
    tags: { ...TAGS, [PROCEDURE]: 'string' },
    attributes: ATTRIBUTES,
    timer: { buckets: BUCKETS },
    longTaskTimer: { description: 'Number of active database client operations.' },
  }).spec,
  describe: (database, operation) => ({
    tags: { ...tagsOf(database, operation), [PROCEDURE]: operation.procedure },
    attributes: attributesOf(operation),
  }),
  statusCodeAs: 'tag',
};

const { 'server.address': _address, 'server.port': _port, ...TAGS_BUT_SERVER } = TAGS;

const micrometerMongo: Convention = {
  spec: defineObservation({
    name: 'mongodb.driver.commands',
    description: 'Duration of MongoDB commands.',
    kind: 'client',
    tags: {
      command: 'string',
      database: 'string',
      collection: 'string',
      'server.address': 'string',
      status: ['SUCCESS', 'FAILED'],
    },
    attributes: TAGS_BUT_SERVER,
    timer: { buckets: BUCKETS },
    longTaskTimer: { description: 'Number of active MongoDB commands.' },
  }).spec,
  describe: (database, operation) => ({
    tags: {
      command: operation.name,
      database: database.namespace,
      collection: operation.collection ?? 'unknown',
      'server.address': endpointOf(database),
    },
    attributes: tagsOf({ ...database, address: undefined, port: undefined }, operation),
  }),
  statusCodeAs: 'attribute',
  outcome: { tag: 'status', success: 'SUCCESS', failure: 'FAILED' },
};

const micrometerRedis: Convention = {
  spec: defineObservation({
    name: 'lettuce.command.completion',
    description: 'Duration of Redis commands.',
    kind: 'client',
    tags: { command: 'string', remote: 'string' },
    attributes: { ...TAGS, 'db.operation.batch.size': 'number' },
    timer: { buckets: BUCKETS },
    longTaskTimer: { description: 'Number of active Redis commands.' },
  }).spec,
  describe: (database, operation) => ({
    tags: { command: operation.name, remote: endpointOf(database) ?? 'unknown' },
    attributes: { ...tagsOf(database, operation), ...attributesOf(operation) },
  }),
  statusCodeAs: 'attribute',
};

/** A wait in the queue of a full pool. It is always discarded, because the pool's own timer has every wait already. */
export const CONNECTION_WAIT: ObservationSpec = defineObservation({
  name: 'db.client.connection.wait',
  description: 'A wait for a connection from a full pool.',
  tags: { 'db.client.connection.pool.name': 'string' },
  longTaskTimer: { description: 'Number of callers in the queue of a full pool.' },
}).spec;

/** Micrometer has no timer for SQL statements, so they keep OTel's. */
const OPERATION_CONVENTIONS: Readonly<Record<'sql' | 'mongodb' | 'redis', ConventionTable>> = {
  sql: { otel, micrometer: otel },
  mongodb: { otel, micrometer: micrometerMongo },
  redis: { otel, micrometer: micrometerRedis },
};

export function conventionsOf({ system }: Database): ConventionTable {
  return OPERATION_CONVENTIONS[system === 'mongodb' || system === 'redis' ? system : 'sql'];
}

/** The observations of database operations under one set of conventions. */
export function dbSpecs(conventions: Conventions): ObservationSpec[] {
  return [...new Set(Object.values(OPERATION_CONVENTIONS).map((table) => table[conventions].spec))];
}
