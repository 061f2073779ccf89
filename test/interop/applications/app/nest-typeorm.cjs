// Decorators are applied by hand, so that this runs without a compiler.
require('reflect-metadata');
const { Controller, Get, Inject, Module, Param, Post } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { TypeOrmModule } = require('@nestjs/typeorm');
const { DataSource, EntitySchema } = require('typeorm');

const Note = new EntitySchema({
  name: 'note',
  columns: { id: { type: 'text', primary: true }, owner: { type: 'text' } },
});

class Notes {
  constructor(source) {
    this.source = source;
  }

  list({ owner }) {
    return this.source.manager.find(Note, { where: { owner }, order: { id: 'ASC' } });
  }

  async insert({ owner, ids }) {
    await this.source.transaction(async (manager) => {
      for (const id of ids.split(',')) await manager.insert(Note, { id, owner });
    });
    return this.list({ owner });
  }
}
for (const [key, route] of Object.entries({ list: Get(':owner'), insert: Post(':owner/:ids') })) {
  Param()(Notes.prototype, key, 0);
  route(Notes.prototype, key, Object.getOwnPropertyDescriptor(Notes.prototype, key));
}
Inject(DataSource)(Notes, undefined, 0);
Controller('notes')(Notes);

class Application {}
const database = { type: 'postgres', url: process.env.DATABASE_URL, poolSize: 2, entities: [Note], synchronize: true };
Module({ imports: [TypeOrmModule.forRoot(database)], controllers: [Notes] })(Application);
NestFactory.create(Application, { logger: false }).then((app) => app.listen(process.env.PORT, '127.0.0.1'));
