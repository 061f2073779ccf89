import mongoose from 'mongoose';
import serve from './serve.cjs';

await mongoose.connect(process.env.DATABASE_URL, { maxPoolSize: 2 });
const Note = mongoose.model('Note', new mongoose.Schema({ _id: String, owner: { type: String, index: true } }));

await Note.init();
serve({
  async insert(owner, ids) {
    for (const _id of ids) await Note.create({ _id, owner });
  },
  // Small batches, so that the cursor has to ask for more.
  list: (owner) => Note.find({ owner }).sort('_id').batchSize(3),
});
