// What real servers on loopback can't show: bytes in small pieces, and the parts of MySQL 8 that MariaDB lacks.
import assert from 'node:assert/strict';
import test from 'node:test';
import { mysql } from '../../src/edges/drivers/mysql/index.ts';
import { redis } from '../../src/edges/drivers/redis/index.ts';
import { smtp } from '../../src/edges/drivers/smtp/index.ts';
import { sqlEdge } from '../../src/edges/sql.ts';

/** The exchanges that a driver finds in a conversation, which it gets one byte at a time. */
function exchangesOf(driver, conversation, unsupported = assert.fail) {
  const exchanges = [];
  const recorder = {
    limit: 1000,
    unsupported,
    ask(edge, question) {
      const answer = (given) => edge.roleOf(question) === 'setup' || exchanges.push([question, given]);
      return { answer, within: (work) => work() };
    },
  };
  const reader = driver.read(recorder, { name: 'server:1', secure: false });
  for (const [direction, text] of conversation) {
    for (const byte of Buffer.from(text, 'latin1')) reader[direction](Buffer.of(byte));
  }
  return exchanges;
}

test('Redis replies in pieces, with attributes and line ends in a value', () => {
  const exchanges = exchangesOf(redis, [
    ['sent', '*2\r\n$3\r\nget\r\n$1\r\na\r\n*1\r\n$4\r\nTIME\r\n'],
    ['received', '|1\r\n+ttl\r\n:1\r\n$4\r\nx\r\ny\r\n*3\r\n*0\r\n:9007199254740993\r\n,1.5\r\n'],
  ]);
  assert.deepEqual(exchanges, [
    [{ command: 'GET', args: ['a'] }, { reply: 'x\r\ny' }],
    [{ command: 'TIME' }, { reply: [[], { $integer: '9007199254740993' }, { $double: '1.5' }] }],
  ]);
});

const mailing = (text) => [
  ['received', '220-mail.test\r\n220 ESMTP\r\n'],
  ['sent', 'ehlo shop\r\n'],
  ['received', '250-mail.test\r\n250 PIPELINING\r\n'],
  ['sent', 'MAIL FROM:<a@shop.test> SIZE=9\r\nRCPT TO:<b@shop.test>\r\nDATA\r\n'],
  ['received', '250 OK\r\n250 OK\r\n354 Go\r\n'],
  ['sent', `Subject: Hi\r\n\r\n${text}\r\n.\r\n`],
  ['received', '250 Queued\r\n421 Idle for too long\r\n'],
];

test('a pipelined mail in pieces, after which the server ends the idle connection', () => {
  assert.deepEqual(exchangesOf(smtp, mailing('..\r\nQUIT')), [
    [
      { from: 'a@shop.test', to: ['b@shop.test'], headers: { subject: 'Hi' }, text: '.\nQUIT' },
      { reply: ['250 Queued'] },
    ],
  ]);
});

test('a mail past the limit and an FTP session are named as unsupported', () => {
  const ftp = [
    ['received', '220 Files\r\n'],
    ['sent', 'USER shop\r\n'],
  ];
  const said = [];
  for (const conversation of [mailing('x'.repeat(2000)), ftp])
    assert.deepEqual(
      exchangesOf(smtp, conversation, (what) => said.push(what)),
      [],
    );
  assert.deepEqual(said, [
    'sends 2017 bytes to smtp, which is past limits.bytes',
    "talks to server:1 in a protocol that Reprise can't replay",
  ]);
});

test('MySQL 8 with query attributes and without end packets', () => {
  const packets = (...payloads) =>
    payloads.map((each) => `${String.fromCharCode(each.length)}\0\0\0${each}`).join('');
  const zeros = (count) => '\0'.repeat(count);
  const ok = '\0\0\0\x02\0\0\0';
  const end = '\xfe\0\0\x02\0\0\0';
  const column = `\x03def\0\0\0\x01n\0\x0c\x3f\0\x0b\0\0\0\x03${zeros(5)}`;
  const exchanges = exchangesOf(mysql, [
    ['received', packets(`\x0a8.4.0\0${zeros(13)}\xff\xff\xff\x02\0\xff\xdf\x15${zeros(23)}`)],
    ['sent', packets(`\0\x02\0\x09${zeros(28)}shop\0`)],
    ['received', packets('\x01\x03', ok)],
    ['sent', packets('\x03\x01\x01\0\x01\xfd\0\x01k\x01vSELECT n FROM t')],
    ['received', packets('\x01', column, '\x017', end)],
    ['sent', packets('\x16SELECT ?')],
    ['received', packets('\0\x01\0\0\0\x01\0\x01\0\0\0\0', column, column)],
    ['sent', packets('\x17\x01\0\0\0\x08\x01\0\0\0\x01\0\x01\x01\0\0\x05')],
    ['received', packets('\x01', column, '\0\0\x05\0\0\0', end)],
  ]);
  assert.deepEqual(exchanges, [
    [{ sql: 'SELECT n FROM t' }, { columns: 'n int(11)', rows: [{ n: '7' }] }],
    [
      { sql: 'SELECT ?', params: [5] },
      { columns: 'n int(11)', rows: [{ n: '5' }] },
    ],
  ]);
});

test('the role of a statement', () => {
  const roles = {
    "SET client_min_messages TO warning; SET TIME ZONE 'UTC';": 'setup',
    "SELECT * FROM notes WHERE body = 'update; it\\'s new'": 'read',
    'SELECT * FROM notes FOR UPDATE': 'write',
    'WITH gone AS (DELETE FROM notes RETURNING id) SELECT * FROM gone': 'write',
    'SELECT 1; DROP TABLE notes': 'write',
  };
  for (const [sql, role] of Object.entries(roles)) assert.equal(sqlEdge.roleOf({ sql }), role, sql);
});

test('layout, comments and the names of savepoints are not compared, and quoted text is', () => {
  const form = (sql) => sqlEdge.comparedForm({ sql }).sql;
  assert.equal(form('SELECT a -- why\n  FROM b;'), form('SELECT a FROM b'));
  assert.equal(form('ROLLBACK TO SAVEPOINT trx3'), form('ROLLBACK TO SAVEPOINT trx7'));
  assert.notEqual(form('SELECT $$a -- b$$'), form('SELECT $$a -- c$$'));
});
