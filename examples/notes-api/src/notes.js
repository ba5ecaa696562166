const { Router } = require('express');
const { query } = require('./database');
const { HttpError, requireText } = require('./errors');

const notes = Router();

async function findNote(req) {
  const id = Number(req.params.id) || 0;
  const [note] = await query('SELECT * FROM notes WHERE id = $1', id);
  if (!note) throw new HttpError(404, 'No such note');
  if (note.owner_id !== req.userId) throw new HttpError(403, 'Not your note');
  return note;
}

notes.get('/', async (req, res) => {
  res.json(await query('SELECT id, text FROM notes WHERE owner_id = $1 ORDER BY id', req.userId));
});

notes.get('/:id', async (req, res) => {
  const { id, text } = await findNote(req);
  res.json({ id, text });
});

notes.delete('/:id', async (req, res) => {
  const { id } = await findNote(req);
  await query('DELETE FROM notes WHERE id = $1', id);
  res.status(204).end();
});

notes.post('/', async (req, res) => {
  const text = requireText(req.body?.text, 'text');
  const [note] = await query(
    'INSERT INTO notes (owner_id, text) VALUES ($1, $2) RETURNING id, text',
    req.userId,
    text,
  );
  res.status(201).json(note);
});

module.exports = { notes };
