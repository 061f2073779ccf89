import { recordErrorAs, recordErrorsBy } from '../../../integration';
import { describeFailure, withoutValues } from './failures';

interface LibraryError {
  readonly name?: unknown;
  readonly message?: unknown;
  readonly code?: unknown;
  /** Prisma's: its adapter's error has a cause that is no `Error`, with what the driver said. */
  readonly cause?: { originalCode?: unknown };
  readonly originalCode?: unknown;
  /** Drizzle's. */
  readonly params?: unknown;
  /** Mongoose's: the value that a cast failed for, and the start of a failed validation's message. */
  readonly stringValue?: unknown;
  readonly _message?: unknown;
}

function messageFor(error: LibraryError): string | undefined {
  const { name, message, code } = error;
  if ('originalMessage' in error && 'kind' in error) return `Database error ${error.originalCode ?? '?'}`;
  if (typeof name !== 'string' || typeof message !== 'string') return undefined;
  if (name.startsWith('Mongo') && typeof code === 'number') return describeFailure(error, 'mongodb').message;
  // Older versions of mysql2/promise reject with a copy of the error.
  if ('sqlMessage' in error && 'sqlState' in error) return describeFailure(error, 'mysql').message;
  if (name === 'CastError' && 'stringValue' in error) return withoutValues(message);
  if (name === 'ValidatorError' && 'properties' in error) return 'Validator failed: ?';
  if (name === 'DocumentNotFoundError') return 'No document found for query ?';
  if (name === 'ValidationError' && typeof error._message === 'string') return `${error._message}: ?`;
  if (Array.isArray(error.params) && message.startsWith('Failed query: ')) return 'Failed query: ?';
  if (name === 'DriverAdapterError') return `Database error ${error.cause?.originalCode ?? '?'}`;
  if (/^PrismaClient(\w+Request|Validation)Error$/.test(name)) return `Prisma error ${code ?? '?'}`;
  return undefined;
}

/** Has the texts beside a driver's message masked too, since applications copy them into errors of their own. */
export function recordDetailsOf(thrown: unknown): void {
  const { detail, where, sqlMessage } = Object(thrown);
  for (const text of [detail, where, sqlMessage]) {
    if (typeof text === 'string' && text !== Object(thrown).message) recordErrorAs(text, withoutValues(text));
  }
}

/** Some drivers, and Mongoose, Drizzle and Prisma, make errors that quote values where no hook can see them. */
export function recordWrappedErrors(): void {
  recordErrorsBy('otel-observation.db', messageFor);
}
