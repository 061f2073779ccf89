import { PrismaPg } from '@prisma/adapter-pg';
import generated from './generated/index.js';
import serve from './serve.cjs';

const adapter = new PrismaPg({ connectionString: process.env.DATABASE_URL, max: 2 });
const prisma = new generated.PrismaClient({ adapter, errorFormat: 'minimal' });

await prisma.$executeRaw`create table "Note" (id text primary key, owner text)`;
serve({
  insert: (owner, ids) =>
    prisma.$transaction(
      async (transaction) => {
        for (const id of ids) await transaction.note.create({ data: { id, owner } });
      },
      { maxWait: 60_000, timeout: 60_000 },
    ),
  list: (owner) => prisma.note.findMany({ where: { owner }, orderBy: { id: 'asc' } }),
});
