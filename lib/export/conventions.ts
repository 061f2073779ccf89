import type { Naming } from '../model/naming';
import { observations } from '../observation/global';

/**
 * The conventions in force, for an exporter that has `attach` in its settings. A shutdown has put the default ones back
 * by the time that the last export is encoded, so they are kept from just before.
 */
export function followConventions(): { attach(): () => void; naming(): Naming } {
  let last: Naming | undefined;
  return {
    attach: () => () => {
      last = observations.naming;
    },
    naming: () => last ?? observations.naming,
  };
}
