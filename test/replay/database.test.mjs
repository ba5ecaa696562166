import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startPostgres } from '../support/postgres.mjs';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  'db.js': `
    const { Pool } = require('pg');
    if (!process.env.DATABASE_URL) throw new Error('DATABASE_URL is not set');
    exports.pool = new Pool({ connectionString: process.env.DATABASE_URL });`,
  'server.js': `
    const express = require('express');
    const { pool } = require('./db');

    const euros = (cents) => (cents / 100).toFixed(2);
    async function showOrder(req, res) {
      const { rows } = await pool.query('select *, pg_sleep(0.1 / id) from orders where id = $1', [req.params.id]);
      if (rows.length === 0) return res.status(404).json({ error: 'no such order' });
      res.json({ id: rows[0].id, total: euros(rows[0].cents), placed: rows[0].placed, currency: req.query.currency ?? 'EUR' });
    }
    async function addOrder(req, res) {
      const client = await pool.connect();
      try {
        await client.query('insert into orders values ($1, $2)', [req.body.id, req.body.cents]);
        res.status(201).end();
      } catch (error) {
        res.status(409).json({ code: error.code });
      } finally {
        client.release();
      }
    }
    function countOrders(req, res) {
      pool.query('select count(*) from orders', (error, result) => res.send(result.rows[0].count));
    }

    const app = express().use(express.json());
    app.get('/orders/:id', showOrder).post('/orders', addOrder).get('/count', countOrders);
    const server = app.listen(0, '127.0.0.1', async () => {
      await pool.query("drop table if exists orders; create table orders (id int primary key, cents int, placed timestamptz default '2020-02-02Z')");
      const ask = (path, body) =>
        fetch('http://127.0.0.1:' + server.address().port + path, body && { method: 'POST', body: JSON.stringify(body), headers: { 'content-type': 'application/json' } })
          .then(async (response) => response.status + ' ' + (await response.text()));
      for (const id of [1, 2, 2]) console.log(await ask('/orders', { id, cents: id * 1050 }));
      console.log(await Promise.all(['/orders/1', '/orders/2?currency=USD', '/orders/9', '/count'].map((path) => ask(path))));
      server.close();
      await pool.end();
    });`,
};

test('an Express handler that queries PostgreSQL replays with the server stopped', async (t) => {
  const postgres = await startPostgres(t);
  const ws = workspace(t, files, { packages: true, env: { DATABASE_URL: postgres.url } });
  assert.match(
    recordUndisturbed(ws, [process.execPath, 'server.js'], { options: ['--exclude', 'server.js#ask'] })
      .stdout,
    /"total":"21.00"/,
  );
  await postgres.stop();
  delete ws.env.DATABASE_URL;

  const report = assertAllSame(ws);
  assert.deepEqual(
    ['showOrder', 'addOrder', 'countOrders'].map((name) => callsIn(report, name).length),
    [3, 3, 1],
  );

  const sql = afterEdit(ws, 'server.js', { 'where id = $1': 'where id >= $1' });
  assert.deepEqual(deviations(sql), ['showOrder changed: asked.server.js#pool.query[0].args[0]']);
  const status = callsIn(afterEdit(ws, 'server.js', { 'status(404)': 'status(410)' }), 'showOrder');
  assert.deepEqual(
    status.flatMap(({ differences }) => differences),
    [{ path: 'asked.args[1].status[0].args[0]', recorded: '404', replayed: '410' }],
  );
  assert.deepEqual(deviations(afterEdit(ws, 'server.js', { 'cents / 100': 'cents / 10' })), [
    'euros changed: result',
    'showOrder changed: asked.args[1].json[0].args[0].total',
  ]);
  assert.match(
    deviations(afterEdit(ws, 'server.js', { 'client.release();': '' })).join(),
    /^addOrder changed: asked\.effects\[0\]\.release\[0\]$/,
  );
  assert.deepEqual(deviations(afterEdit(ws, 'server.js', { '[0].count)': '[0].count + 1)' })), [
    'countOrders changed: asked.args[1].send[0].args[0]',
  ]);
});
