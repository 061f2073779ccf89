// Notices the environment variables that the application sets after they were read, as dotenv does.
import { environment, ifSupported, unref } from '../base/platform';
import { sharedIfMade } from '../base/shared';
import { warn } from '../base/warnings';

/** Nothing announces a change of a variable, so they are compared after these times, and at exit. */
const CHECKS_MILLIS = [1000, 10_000, 60_000];
/** A later `setup` reads all others again. */
const READ_BY_REGISTER_ALONE = /^OTEL_OBSERVATION_(DISCOVER|STALL_|ACTUATOR_)/;

function variables(): Map<string, string | undefined> {
  const names = ifSupported(() => Object.keys(environment())) ?? [];
  return new Map(names.filter((name) => name.startsWith('OTEL_')).map((name) => [name, environment()[name]]));
}

/** Warns once, with the names but never the values. Returns the undo. */
export function watchLateVariables(): () => void {
  const read = variables();
  const check = (): void => {
    const hasOwnSetup = sharedIfMade('setup')?.provisional === undefined;
    const late = [...variables()]
      .filter(([name, value]) => (value || undefined) !== (read.get(name) || undefined))
      .map(([name]) => name)
      .filter((name) => !hasOwnSetup || READ_BY_REGISTER_ALONE.test(name));
    if (late.length === 0) return;
    const problem = `These variables were set after otel-observation/register had started, and have no effect: ${late.join(', ')}.`;
    const fix = 'Load them first, with node --env-file=.env, or with --import dotenv/config before register.';
    warn('late-variable', '', `${problem} ${fix}`);
  };
  const timers = CHECKS_MILLIS.map((millis) => setTimeout(check, millis));
  for (const timer of timers) unref(timer);
  process.on('exit', check);
  return () => {
    check();
    for (const timer of timers) clearTimeout(timer);
    process.off('exit', check);
  };
}
