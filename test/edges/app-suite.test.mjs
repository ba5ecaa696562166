// The Jest suite of an application with a validated environment, Mongoose and logins gives calls that replay alone.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { startMongodb } from '../support/mongodb.mjs';
import { afterEdit, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  'package.json': '{}',
  '.env': 'JWT_SECRET=a-signing-key-of-more-than-32-characters',
  'config.js': `
    const { z } = require('zod');
    require('dotenv').config({ path: __dirname + '/.env' });
    const env = z.object({ NODE_ENV: z.string(), JWT_SECRET: z.string().min(32) }).parse(process.env);
    module.exports = { mode: env.NODE_ENV, jwt: { secret: env.JWT_SECRET, resetPasswordMinutes: 10 } };`,
  'user.js': `
    const mongoose = require('mongoose');
    const schema = new mongoose.Schema({ name: String, tags: [String], home: new mongoose.Schema({ town: String }) });
    schema.statics.isTaken = async function (name) { return (await this.findOne({ name })) !== null; };
    schema.methods.label = function () { return this.name + ' of ' + this.home.town + ': ' + this.tags.join(); };
    module.exports = mongoose.model('User', schema);`,
  'service.js': `
    const jwt = require('jsonwebtoken');
    const config = require('./config');
    const User = require('./user');
    const kinds = { RESET_PASSWORD: 'resetPassword' };
    exports.register = async (name) => ((await User.isTaken(name)) ? null : User.create({ name, tags: ['new'], home: { town: 'Ayr' } }));
    exports.tag = async (user, tag) => { user.tags.push(tag); await user.save(); return user.label(); };
    exports.rename = async (user) => (user.isModified('name') ? (await user.save()).name : 'as it was');
    exports.ticket = (user) => jwt.sign({ sub: user.id, kind: kinds.RESET_PASSWORD, mode: config.mode }, config.jwt.secret, { expiresIn: config.jwt.resetPasswordMinutes * 60 });
    exports.holder = async (ticket) => (await User.findById(jwt.verify(ticket, config.jwt.secret).sub)).name;`,
  'service.test.js': `
    const mongoose = require('mongoose');
    const service = require('./service');
    beforeAll(async () => { await mongoose.connect(process.env.DATABASE_URL); await require('./user').deleteMany({}); });
    afterAll(() => mongoose.disconnect());
    test('a user', async () => {
      const user = await service.register('ann');
      expect(await service.register('ann')).toBe(null);
      expect(await service.tag(user, 'old')).toBe('ann of Ayr: new,old');
      user.name = 'bo';
      expect(await service.rename(user)).toBe('bo');
      expect(await service.holder(service.ticket(user))).toBe('bo');
    });
    test('a user whose save is a spy', async () => {
      const user = new (require('./user'))({ name: 'cy' });
      jest.spyOn(user, 'save').mockResolvedValue({ name: 'di' });
      expect(await service.rename(user)).toBe('di');
    });`,
};

test("an application's Jest suite", async (t) => {
  const database = await startMongodb(t);
  const apps = ['jest-app-new', 'jest-app-old'].map((set) => {
    const ws = workspace(t, files, { env: { DATABASE_URL: database.url } });
    linkClients(ws, set);
    // The newest client of MongoDB uses `import()`.
    const jest = ['--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '--runInBand'];
    const { status, stderr } = ws.record(process.execPath, ...jest);
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stderr, /could not be recorded/);
    return [set, ws];
  });
  await database.stop();

  for (const [set, ws] of apps) {
    await t.test(`${set}: every call is the same, and edits show`, () => {
      assert.equal(assertAllSame(ws).totals.same, 10);
      const gained = {
        'tags: [String]': "tags: [String], mark: { type: String, default: ': ' }",
        "+ ': ' +": '+ this.mark +',
      };
      assert.equal(callsIn(afterEdit(ws, 'user.js', gained), 'schema.methods.label')[0].verdict, 'same');
      ws.edit('user.js', '!== null', '=== null');
      const report = afterEdit(ws, 'service.js', { 'tags.push(tag)': 'tags.unshift(tag)', '* 60': '* 600' });
      const changed = deviations(report).map((line) => line.replace(/:.*/, ''));
      assert.deepEqual(
        [...new Set(changed)],
        ['register changed', 'schema.statics.isTaken changed', 'tag changed', 'ticket changed'],
      );
    });
  }
});
