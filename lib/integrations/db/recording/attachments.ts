import type { EventEmitter } from 'node:events';
import { attachOnce, requireKnownKeys, requireName, sharedMap, undoAll, warn } from '../../../integration';
import type { AnyFunction } from './call';
import { WeakList } from './weak-list';
import { recordWrappedErrors } from './wrapped-errors';

export type Undo = () => void;

/** The options of each function that observes a database. */
export interface DatabaseOptions {
  /**
   * Tells this pool from others in the pool meters, and this Redis client from other caches in `cache.gets`.
   * A pool is named `host:port/database` by default, and a Redis cache `redis`. Pools of one name add up.
   */
  name?: string;
}

const ATTACHED = 'otel-observation.db.v1';

export function checkOptions(options: DatabaseOptions, owner: string): void {
  requireKnownKeys(options, ['name'], `the options of ${owner}`);
  if (options.name !== undefined) requireName(options.name, `name of ${owner}`);
}

export function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof (value as Record<string, unknown> | undefined)?.[name] === 'function');
}

/** For a message about a wrong argument. The argument itself may hold a password. */
export function kindOf(value: unknown): unknown {
  if (value === null || value === undefined) return value;
  return `${typeof value} ${(value as object).constructor?.name ?? ''}`.trim();
}

/** Observes `target` unless it is observed already. `attach` gives the steps of the undo. */
export function attachTo(target: object, attach: () => Undo[]): Undo {
  recordWrappedErrors();
  return attachOnce(target, ATTACHED, () => undoAll(attach()));
}

/** Hears an event before the application does. */
export function listen(emitter: EventEmitter, event: string | symbol, listener: AnyFunction): Undo {
  emitter.prependListener(event, listener);
  return () => void emitter.removeListener(event, listener);
}

/** The connections that are observed because their pool is. Each is forgotten when the pool lets go of it. */
export class Members {
  /** An undo lives as long as its connection. */
  private readonly undos = new WeakList<Undo>();
  private readonly attached = sharedMap(ATTACHED);
  private isOpen = true;

  add<Member extends object>(member: Member, observe: (member: Member) => Undo): void {
    if (!this.isOpen) return;
    try {
      // An earlier attachment stays its owner's, unless discovery made it: that one is replaced.
      const earlier = this.attached.get(member);
      const undo = observe(member);
      if (undo !== earlier) this.undos.add(undo);
    } catch (cause) {
      const fix = 'Use a version of the driver that docs/databases.md lists.';
      warn('db-connection', 'pool', `A pool's connection is not of a known kind, and is not observed. ${fix}`, cause);
    }
  }

  readonly undo: Undo = () => {
    this.isOpen = false;
    for (const undo of this.undos.items()) undo();
  };
}
