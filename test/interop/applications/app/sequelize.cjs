const { DataTypes, Sequelize } = require('sequelize');

const sequelize = new Sequelize(process.env.DATABASE_URL, { logging: false, pool: { max: 2, idle: 600_000 } });
const columns = { id: { type: DataTypes.TEXT, primaryKey: true }, owner: DataTypes.TEXT };
const Note = sequelize.define('note', columns, { timestamps: false });

const insert = (owner, ids) =>
  sequelize.transaction(async (transaction) => {
    for (const id of ids) await Note.create({ id, owner }, { transaction });
  });
const list = (owner) => Note.findAll({ where: { owner }, order: ['id'] });
sequelize.sync().then(() => require('./serve.cjs')({ insert, list }));
