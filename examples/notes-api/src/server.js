const express = require('express');
const { createTables } = require('./database');
const { notes } = require('./notes');
const { requireLogin, users } = require('./users');

const app = express();
app.use(express.json());
app.use(users);
app.use('/notes', requireLogin, notes);
app.use((error, req, res, next) => {
  if (!error.status) return next(error);
  res.status(error.status).json({ error: error.message });
});

async function start() {
  await createTables();
  const server = app.listen(process.env.PORT ?? 3000, '127.0.0.1', (error) => {
    if (error) throw error;
    console.log(`The notes API is listening on ${server.address().port}`);
  });
}

start();
