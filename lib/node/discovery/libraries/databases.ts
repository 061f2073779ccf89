// How discovery knows the SQL drivers and MongoDB's.
import type { PgLike } from '../../../integrations/db';
import type { Finder, Search } from '../search';

function db(): typeof import('../../../integrations/db') {
  return require('../../../integrations/db');
}

function findPg(search: Search): void {
  const adopt = (target: PgLike): void => {
    if (!search.givesWayTo('pg', target.query, target.connect)) search.observe(() => db().observePg(target));
  };
  const watch = (prototype: object): void => search.atFirstUse(prototype, ['query', 'connect'], adopt);
  search.onClass(['query', 'connect', '_pulseQueue', 'newClient', 'totalCount'], watch);
  search.onClass(['query', 'connect', '_pulseQueryQueue', 'getStartupConf'], watch);
}

export const DATABASE_FINDERS: Readonly<Record<string, Finder>> = { pg: findPg };
