// The HTTP side of the small applications.
const express = require('express');

module.exports = function serve({ insert, list }) {
  const app = express();
  app.post('/notes/:owner/:ids', async ({ params: { owner, ids } }, response) => {
    await insert(owner, ids.split(','));
    response.status(201).json(await list(owner));
  });
  app.get('/notes/:owner', async ({ params }, response) => response.json(await list(params.owner)));
  app.use((error, _request, response, _next) => response.status(500).json([error.name, error.message]));
  app.listen(process.env.PORT, '127.0.0.1');
};
