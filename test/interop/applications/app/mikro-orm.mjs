import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import serve from './serve.cjs';

const properties = { id: { type: 'string', primary: true }, owner: { type: 'string' } };
const Note = new EntitySchema({ name: 'Note', properties });
const orm = await MikroORM.init({ clientUrl: process.env.DATABASE_URL, entities: [Note], pool: { min: 2, max: 2 } });

await orm.schema.createSchema();
serve({
  insert: (owner, ids) =>
    orm.em.fork().transactional(async (manager) => {
      for (const id of ids) await manager.insert(Note, { id, owner });
    }),
  list: (owner) => orm.em.fork().find(Note, { owner }, { orderBy: { id: 'asc' } }),
});
