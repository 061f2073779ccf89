import { eq, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable, text } from 'drizzle-orm/pg-core';
import serve from './serve.cjs';

const db = drizzle({ connection: { connectionString: process.env.DATABASE_URL, max: 2 } });
const notes = pgTable('notes', { id: text().primaryKey(), owner: text() });

await db.execute(sql`create table notes (id text primary key, owner text)`);
serve({
  insert: (owner, ids) =>
    db.transaction(async (transaction) => {
      for (const id of ids) await transaction.insert(notes).values({ id, owner });
    }),
  list: (owner) => db.select().from(notes).where(eq(notes.owner, owner)).orderBy(notes.id),
});
