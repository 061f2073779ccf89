import type { Attributes, Conventions, ObservationSpec, Tags } from '../../../core';

/** The databases that have an integration here. */
export type KnownSystem = 'postgresql' | 'mysql' | 'mongodb' | 'redis';

/** The database that a client talks to, as it was configured. */
export interface Database {
  /** As OTel's `db.system.name` has it. */
  readonly system: string;
  readonly namespace?: string | undefined;
  readonly address?: string | undefined;
  readonly port?: number | undefined;
}

/** What a call asks of a database. It holds no value of the application's. */
export interface Operation {
  readonly name: string | undefined;
  readonly collection?: string | undefined;
  /** The stored procedure that it calls. */
  readonly procedure?: string | undefined;
  /** What it defines, if that is no collection, such as `INDEX by_owner`. */
  readonly object?: string | undefined;
  /** Sanitized SQL. */
  readonly text?: string | undefined;
  readonly batchSize?: number | undefined;
  /** It waits for data on purpose, so its duration says nothing of the database. */
  readonly blocks?: boolean;
}

/** How one set of conventions names an operation. */
export interface Convention {
  readonly spec: ObservationSpec;
  describe(database: Database, operation: Operation): { tags: Tags; attributes: Attributes };
  /** Where the code of a failure goes. */
  readonly statusCodeAs: 'tag' | 'attribute';
  /** A tag that tells a success from a failure. */
  readonly outcome?: { readonly tag: string; readonly success: string; readonly failure: string };
}

export type ConventionTable = Readonly<Record<Conventions, Convention>>;

export function endpointOf({ address, port }: Database): string | undefined {
  return address === undefined || port === undefined ? address : `${address}:${port}`;
}

/** The operation and what it acts on. */
export function summaryOf({ name, collection, procedure, object }: Operation): string | undefined {
  const target = collection ?? procedure ?? object;
  return name === undefined || target === undefined ? name : `${name} ${target}`;
}
