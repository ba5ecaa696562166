const { Pool } = require('pg');

const pool = new Pool({ connectionString: process.env.DATABASE_URL ?? 'postgres://127.0.0.1/notes' });

async function query(text, ...values) {
  const { rows } = await pool.query(text, values);
  return rows;
}

async function createTables() {
  await query(`CREATE TABLE IF NOT EXISTS users (
    id serial PRIMARY KEY, name text UNIQUE NOT NULL, password_hash text NOT NULL)`);
  await query(`CREATE TABLE IF NOT EXISTS notes (
    id serial PRIMARY KEY, owner_id integer NOT NULL REFERENCES users, text text NOT NULL)`);
}

module.exports = { query, createTables };
