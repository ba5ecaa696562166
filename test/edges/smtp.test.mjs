import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import test from 'node:test';
import { decodeMail } from '../../src/edges/drivers/smtp/mime.ts';
import { linkClients, requireClient } from '../support/clients.mjs';
import { startNameServer } from '../support/name-server.mjs';
import { afterEdit, asEarlier, assertAllSame, deviations } from '../support/recorded.mjs';
import { recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { password, writeCertificate } from '../support/servers.mjs';
import { start } from '../support/traces.mjs';
import { cli, project, workspace } from '../support/workspace.mjs';

const source = fs.readFileSync(path.join(project, 'test/fixtures/mail/server.cjs'), 'utf8');
const refusal = (responseCode, message) => Object.assign(new Error(message), { responseCode });

/** One port offers STARTTLS, and the other speaks TLS from the start. */
async function startMailServers(t) {
  const { SMTPServer } = requireClient('mail-and-name-servers', 'smtp-server');
  const keys = workspace(t);
  writeCertificate(keys.root);
  const received = [];
  const servers = [false, true].map(
    (secure) =>
      new SMTPServer({
        secure,
        key: keys.read('server.key'),
        cert: keys.read('server.crt'),
        allowInsecureAuth: true,
        disableReverseLookup: true,
        closeTimeout: 1,
        onAuth: (login, _, done) =>
          login.username === 'shop' && login.password === password
            ? done(null, { user: 'shop' })
            : done(refusal(535, 'Wrong login')),
        onRcptTo: ({ address }, _, done) =>
          done(/^nobody/.test(address) ? refusal(550, 'No such user') : null),
        async onData(stream, _, done) {
          received.push(await text(stream));
          done(/Buy now/.test(received.at(-1)) ? refusal(554, 'Spam') : null, 'Queued');
        },
      }),
  );
  // A client that is killed resets its connection.
  for (const server of servers) server.on('error', () => {});
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const stop = () => Promise.all(servers.map((server) => new Promise((closed) => server.close(closed))));
  t.after(stop);
  return { ports: servers.map(({ server }) => server.address().port), received, stop };
}

const refusedLogin =
  'GET /login unreplayable: It is refused by a mail server, as when its login fails, and a replay accepts every login.';

for (const set of ['mail-clients-new', 'mail-clients-old']) {
  test(`${set}: mails replay without a server, and an edit to one shows`, async (t) => {
    const mail = await startMailServers(t);
    const names = await startNameServer(t, { 'A mail.shop.test': ['127.0.0.1'] });
    const env = { MAIL_PORTS: mail.ports.join(' '), MAIL_PASSWORD: password, NAME_SERVER: names.address };
    const app = workspace(t, { 'server.cjs': source }, { env });
    linkClients(app, set);
    const answers = [];
    await recordServer(t, app, [process.execPath, 'server.cjs'], async (send) => {
      for (const route of 'reset invoice pooled/1 pooled/2 named partly spam emailjs login'.split(' '))
        answers.push(JSON.parse((await send('GET', `/${route}`)).text));
    });
    assert.deepEqual(answers, [
      ['ann@shop.test', 'audit@shop.test'],
      '250 Queued',
      ['n1@shop.test'],
      ['n2@shop.test'],
      ['ann@shop.test'],
      ['nobody@shop.test'],
      '554 Spam',
      'sent',
      'EAUTH',
    ]);
    assert.ok(names.asked.includes('A mail.shop.test'));
    assert.equal(mail.received.length, 8, 'the check has sent mail');
    await Promise.all([mail.stop(), names.stop()]);

    assert.deepEqual(stepDeviations(app.replay()), [refusedLogin]);
    const tokens = decodeMail(mail.received[0]).text.match(/[\w-]{36,}/g);
    assert.equal(tokens.length, 3);
    const stored = storedText(app);
    assert.match(stored, /Grüße: dein Link/);
    for (const secret of [...tokens, password]) assert.ok(!stored.includes(secret), `${secret} is stored`);

    const edits = {
      '24 Stunden': '48 Stunden',
      "bcc: 'audit": "bcc: 'archive",
      '19.90': '19.99',
      '`News ${n}`': '`News ${n * n}`',
      'Other client': 'Another client',
    };
    assert.deepEqual(stepDeviations(afterEdit(app, 'server.cjs', edits)), [
      'GET /reset changed: response.body[1], mails[0].to[1], mails[0].text',
      'GET /invoice changed: mails[0].attachments[0].body',
      'GET /pooled/2 changed: mails[0].text',
      'GET /emailjs changed: mails[0].headers.subject',
      refusedLogin,
    ]);
    const otherEncoding = { "subject: 'Grüße": "textEncoding: 'base64', subject: 'Grüße" };
    assert.deepEqual(stepDeviations(afterEdit(app, 'server.cjs', otherEncoding)), [refusedLogin]);
  });
}

test('a call that makes its own transport replays alone', async (t) => {
  const mail = await startMailServers(t);
  const app = workspace(t, {
    'lib.js': `
      const nodemailer = require('nodemailer');
      exports.welcome = async (to, auth) => {
        const transport = nodemailer.createTransport({ host: '127.0.0.1', port: ${mail.ports[0]}, auth, tls: { rejectUnauthorized: false } });
        return (await transport.sendMail({ from: 'shop@shop.test', to, text: 'Welcome' })).accepted;
      };`,
    'lib.test.js': `require('./lib').welcome('ann@shop.test', { user: 'shop', pass: '${password}' });`,
  });
  linkClients(app, 'mail-clients-new');
  await start(t, app, cli, 'record', '--', process.execPath, 'lib.test.js').done;
  assert.equal(mail.received.length, 1);
  await mail.stop();
  assertAllSame(app);
  assert.deepEqual(deviations(afterEdit(app, 'lib.js', { "'Welcome'": "'Hello'" })), [
    'welcome changed: asked.mails[0].text',
  ]);

  asEarlier(app, 'lib.js#welcome', (call) => delete call.effects);
  const [earlier] = deviations(afterEdit(app, 'lib.js', { "'Welcome'": "'Wel' + 'come'" }));
  assert.match(earlier, /^welcome unreplayable: It tries to send a mail/);
});

test('a mail that was recorded on a machine with no network replays on one that has', async (t) => {
  const mail = await startMailServers(t);
  const app = workspace(t, {
    'offline.cjs': `require('node:os').networkInterfaces = () => ({});`,
    'lib.js': `
      const transport = () => require('nodemailer').createTransport({ host: 'localhost', port: ${mail.ports[0]}, ignoreTLS: true, auth, allowInternalNetworkInterfaces: true });
      const auth = { user: 'shop', pass: '${password}' };
      exports.send = async () => (await transport().sendMail({ from: 'a@shop.test', to: 'b@shop.test' })).accepted;`,
    'lib.test.js': `require('nodemailer'); require('./lib').send();`,
  });
  linkClients(app, 'mail-clients-old');
  await start(t, app, cli, 'record', '--', process.execPath, '-r', './offline.cjs', 'lib.test.js').done;
  assert.equal(mail.received.length, 1);
  assertAllSame(app, 'lib.js#send');
});

test('a mail is decoded whatever its charset and nesting, and a broken one gives what it holds', () => {
  const lines = [
    'Subject: =?iso-8859-1?Q?Gr=FC=DFe_?=',
    ' =?utf-8?B?4oKs?= ok',
    'X-Tag: a',
    'X-Tag: b',
    'Content-Type: multipart/mixed;',
    ' boundary=outer',
    '',
    'A preamble',
    '--outer',
    'Content-Type: multipart/alternative; boundary="inner"',
    '',
    '--inner',
    'Content-Type: text/plain; charset=iso-8859-1',
    'Content-Transfer-Encoding: quoted-printable',
    '',
    'M=FCl=',
    'ler',
    '--inner--',
    '--outer',
    '',
    'With no headers, and no end',
  ];
  assert.deepEqual(decodeMail(lines.join('\r\n')), {
    headers: { subject: 'Grüße € ok', 'x-tag': 'a, b' },
    text: 'Müller',
    attachments: [{ type: 'text/plain', body: 'With no headers, and no end' }],
  });
  assert.deepEqual(decodeMail('Content-Type: text/html; charset=none\r\n\r\n<p>'), {
    headers: {},
    html: '<p>',
  });
});
