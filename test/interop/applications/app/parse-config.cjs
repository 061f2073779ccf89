const { RedisCacheAdapter } = require('parse-server');

module.exports = {
  appId: 'notes',
  masterKey: 'master',
  maintenanceKey: 'maintenance',
  host: '127.0.0.1',
  serverURL: `http://127.0.0.1:${process.env.PORT}/parse`,
  databaseURI: `${process.env.DATABASE_URL}?poolSize=2`,
  cacheAdapter: new RedisCacheAdapter({ url: process.env.REDIS_URL }, 600_000),
  allowClientClassCreation: true,
  allowCustomObjectId: true,
  jsonLogs: true,
  verbose: true,
};
