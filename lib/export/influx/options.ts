import { type Checks, checkOptions, flag, must, oneOf } from '../../base/checks';
import { BACK_END_CHECKS, type BackEndOptions, httpUrl, secret } from '../flat/options';

/** The options of `InfluxExporter`. Give `database` for the API of version 1, or `org`, `bucket` and `token` for 2. */
export interface InfluxOptions extends BackEndOptions {
  /** The server. `http://localhost:8086` by default. */
  url?: string | URL | undefined;
  /** The database to write to, in version 1. */
  database?: string | undefined;
  /** The retention policy of `database`. Its default one by default. */
  retentionPolicy?: string | undefined;
  /** Whether a `database` that turns out to be missing is created, with `retentionPolicy` if that is given. `true` by default. */
  createDatabase?: boolean | undefined;
  /** The user, in version 1. */
  username?: string | undefined;
  /** The password of `username`. */
  password?: string | undefined;
  /** The organisation that owns `bucket`. */
  org?: string | undefined;
  /** The bucket to write to, in version 2. It must exist. */
  bucket?: string | undefined;
  /** The API token. With `database`, it is sent as a bearer token. */
  token?: string | undefined;
  /** `'gzip'` by default. */
  compression?: 'gzip' | 'none' | undefined;
}

const name = must(
  'a name on one line',
  (value) => typeof value === 'string' && /^[^\p{Cc}\p{Surrogate}]+$/u.test(value),
);

function fail(problem: string): never {
  throw new TypeError(`otel-observation: ${problem}`);
}

const CHECKS: Checks<InfluxOptions> = {
  url: httpUrl,
  database: name,
  retentionPolicy: name,
  createDatabase: flag,
  username: name,
  password: (value, option) => typeof value === 'string' || fail(`${option} must be a string.`),
  org: name,
  bucket: name,
  token: secret,
  compression: oneOf('gzip', 'none'),
  ...BACK_END_CHECKS,
};

const VERSION_1_ONLY = ['database', 'retentionPolicy', 'createDatabase', 'username', 'password'] as const;

/** Throws for a wrong option, and for options of both versions. */
export function checkInfluxOptions(options: InfluxOptions): void {
  checkOptions(options, CHECKS, 'InfluxExporter');
  const { database, org, bucket, token, username, password } = options;
  const choice = 'Give database for version 1, or org, bucket and token for version 2.';
  if (org !== undefined || bucket !== undefined) {
    const stray = VERSION_1_ONLY.find((key) => options[key] !== undefined);
    if (stray) fail(`${stray} of InfluxExporter does not go with org and bucket. ${choice}`);
    const missing = (['org', 'bucket', 'token'] as const).find((key) => options[key] === undefined);
    if (missing) fail(`${missing} of InfluxExporter is missing. ${choice}`);
  } else if (database === undefined) fail(`database of InfluxExporter is missing. ${choice}`);
  if ((username === undefined) !== (password === undefined) || (username !== undefined && token !== undefined)) {
    fail('InfluxExporter takes either username and password, or token.');
  }
}
