import { type Counter, meters } from '../../../core';
import { recordErrorAs } from '../../../integration';
import { CACHE_GETS } from '../conventions/meters';
import type { Database } from '../conventions/operation';
import { BoundedNames } from '../recording/bounded-names';
import { type Call, Callable } from '../recording/call';
import { describeFailure } from '../recording/failures';
import { isLibraryKey } from './library-keys';

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

const BLOCKING = words('BLPOP BRPOP BRPOPLPUSH BLMOVE BLMPOP BZPOPMIN BZPOPMAX BZMPOP WAIT WAITAOF');
const BLOCKING_IF_ASKED = words('XREAD XREADGROUP');
/** They manage the connection, and clients send them by themselves. */
const HOUSEKEEPING = words(
  'AUTH HELLO CLIENT SELECT READONLY READWRITE ASKING SENTINEL QUIT RESET MONITOR ' +
    'SUBSCRIBE UNSUBSCRIBE PSUBSCRIBE PUNSUBSCRIBE SSUBSCRIBE SUNSUBSCRIBE',
);
/** Their first key follows the script and the number of keys. */
const SCRIPTS = words('EVAL EVALSHA');
/** Their reply is a value or nothing, or a list of such. */
const LOOKUPS = words('GET GETEX GETDEL MGET HGET HMGET');
const WELL_FORMED = /^[A-Z][\w.-]{0,39}$/;
const MOST_KINDS = 1000;

const names = new BoundedNames('Redis commands');

/** What follows from the name of a command. */
export class CommandKind {
  readonly name: string;
  readonly isLookup: boolean;
  private readonly isHousekeeping: boolean;
  private readonly firstKeyAt: number;
  private readonly mayBlock: boolean;
  private readonly usual: Callable;

  constructor(name: string) {
    this.name = name;
    this.isHousekeeping = HOUSEKEEPING.has(name);
    this.firstKeyAt = SCRIPTS.has(name) ? 2 : 0;
    this.isLookup = LOOKUPS.has(name);
    this.mayBlock = BLOCKING_IF_ASKED.has(name);
    this.usual = new Callable({ name, blocks: BLOCKING.has(name) });
  }

  /** Whether the client or a library sends this for itself. The arguments after the name begin at `start`. */
  isLeftOut(args: readonly unknown[], start: number): boolean {
    if (this.name === 'CLUSTER') return /^slots$/i.test(String(args[start]));
    return this.isHousekeeping || this.hasLibraryKey(args, start);
  }

  hasLibraryKey(args: readonly unknown[], start: number): boolean {
    return isLibraryKey(args[this.mayBlock ? args.indexOf('STREAMS') + 1 : start + this.firstKeyAt]);
  }

  blocks(args: readonly unknown[]): boolean {
    if (!this.mayBlock) return this.usual.operation.blocks === true;
    const option = args.find((argument) => /^(block|streams)$/i.test(String(argument)));
    return /^block$/i.test(String(option));
  }

  start(database: Database, args: readonly unknown[]): Call {
    const callable = this.mayBlock && this.blocks(args) ? new Callable({ name: this.name, blocks: true }) : this.usual;
    return callable.start(database);
  }
}

const OTHER = new CommandKind('_OTHER');
const kinds = new Map<unknown, CommandKind>();

export function commandKind(name: unknown): CommandKind {
  const known = kinds.get(name);
  if (known !== undefined) return known;
  const upper = String(name).toUpperCase();
  if (!WELL_FORMED.test(upper)) return OTHER;
  const kind = new CommandKind(names.admit(upper));
  if (typeof name === 'string' && kinds.size < MOST_KINDS) kinds.set(name, kind);
  return kind;
}

/** The server has forgotten a script. A client that has its text sends that next, and that attempt is the one that counts. */
export function isScriptMissing(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith('NOSCRIPT');
}

export interface Command {
  readonly kind: CommandKind;
  readonly args: readonly unknown[];
}

/** Whether a batch is a library's work on its own keys. The arguments after each name begin at `start`. */
export function isLibraryBatch(commands: readonly Command[], start: number): boolean {
  return commands.length > 0 && commands.every(({ kind, args }) => kind.hasLibraryKey(args, start));
}

/** Records the commands of one client. */
export class RedisRecorder {
  readonly database: Database;
  private readonly hits: Counter;
  private readonly misses: Counter;
  private hasLookups = false;

  constructor(database: Database, cache = 'redis') {
    this.database = database;
    const gets = meters.counter(CACHE_GETS.name, { description: CACHE_GETS.description, tags: { cache } });
    this.hits = gets.with({ result: 'hit' });
    this.misses = gets.with({ result: 'miss' });
  }

  /** A batch is one operation, and a batch of one command is that command. */
  startBatch(mode: 'MULTI' | 'PIPELINE', commands: readonly Command[]): Call {
    const [first] = commands;
    if (first !== undefined && commands.length === 1) return first.kind.start(this.database, first.args);
    const isUniform = first !== undefined && commands.every(({ kind }) => kind.name === first.kind.name);
    const name = isUniform ? `${mode} ${first.kind.name}` : mode;
    // In a transaction, no command blocks.
    const blocks = mode === 'PIPELINE' && commands.some(({ kind, args }) => kind.blocks(args));
    return new Callable({ name, batchSize: commands.length, blocks }).start(this.database);
  }

  /** Ends a batch with its first error. `replies` has a value or an error for each command. */
  endBatch(call: Call, commands: readonly Command[], replies: readonly unknown[]): void {
    commands.forEach(({ kind }, index) => {
      const reply = replies[index];
      if (reply instanceof Error) recordErrorAs(reply, describeFailure(reply, 'redis', { name: kind.name }).message);
      else if (kind.isLookup && reply !== undefined) this.countLookup(reply);
    });
    call.end(replies.find((reply) => reply instanceof Error));
  }

  countLookup(reply: unknown): void {
    if (!this.hasLookups) {
      // Both from the first lookup on, so that their ratio exists.
      this.hits.init();
      this.misses.init();
      this.hasLookups = true;
    }
    if (Array.isArray(reply)) for (const value of reply) this.countLookup(value);
    else (reply === null ? this.misses : this.hits).increment();
  }
}
