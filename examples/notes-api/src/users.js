const { Router } = require('express');
const { checkPassword, hashPassword, makeToken, readToken } = require('./credentials');
const { query } = require('./database');
const { HttpError, requireText } = require('./errors');

const users = Router();

users.post('/users', async (req, res) => {
  const name = requireText(req.body?.name, 'name');
  const hash = await hashPassword(requireText(req.body.password, 'password'));
  const [user] = await query(
    'INSERT INTO users (name, password_hash) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING id, name',
    name,
    hash,
  );
  if (!user) throw new HttpError(409, 'That name is taken');
  res.status(201).json(user);
});

users.post('/login', async (req, res) => {
  const [user] = await query('SELECT * FROM users WHERE name = $1', requireText(req.body?.name, 'name'));
  const password = requireText(req.body.password, 'password');
  if (!user || !(await checkPassword(password, user.password_hash)))
    throw new HttpError(401, 'Wrong name or password');
  res.json({ token: makeToken(user.id) });
});

function requireLogin(req, res, next) {
  req.userId = readToken(req.get('authorization')?.replace(/^Bearer /, '') ?? '');
  if (!req.userId) throw new HttpError(401, 'Log in first');
  next();
}

module.exports = { users, requireLogin };
