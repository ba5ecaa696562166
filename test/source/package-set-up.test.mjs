import assert from 'node:assert/strict';
import { test } from 'node:test';
import { maySetUpPackages, moduleOf, packageSetUpsIn } from '../../src/source/package-set-up.ts';
import { parse } from '../../src/source/parse.ts';
import { survey } from '../../src/source/survey.ts';

function read(text) {
  const source = survey(parse(text, 'main.ts'), text);
  const setUps = packageSetUpsIn(source).filter(({ statements }) => statements);
  return {
    found: setUps.map(({ subject, within }) => `${subject} ${within}`.trim()),
    setUps,
    source,
  };
}

for (const [text, expected] of [
  [`import dayjs from 'dayjs'; import utc from 'dayjs/plugin/utc'; dayjs.extend(utc);`, 'dayjs'],
  [`import 'dayjs/locale/de';`, 'dayjs'],
  [`const colors = require('colors');`, 'colors'],
  [`(BigInt.prototype as any).toJSON = function () { return String(this); };`, 'BigInt.prototype.toJSON'],
  [`Object.defineProperty(Array.prototype, 'last', { get() {} });`, 'Array.prototype.last'],
  [`const moment = require('moment-timezone')\nmoment.tz.setDefault('UTC')`, 'moment'],
  [`import { Settings } from 'luxon';\nif (process.env.TZ) Settings.defaultZone = 'utc';`, 'luxon'],
  [`import { setLocale } from 'yup';\nsetLocale({});`, 'yup'],
  [`const {\n  types,\n} = require('pg');\ntypes.setTypeParser(1700, parseFloat);`, 'pg'],
  [`require('pg').types.setTypeParser(20, Number);`, 'pg'],
  [
    `import * as H from 'handlebars';\nObject.entries({}).forEach(([k, f]) => H.registerHelper(k, f));`,
    'handlebars',
  ],
  [
    `import i18n from 'i18next';\nasync function bootstrap() {\n  await i18n\n    .init({});\n}`,
    'i18next bootstrap',
  ],
  [
    `import { Model } from 'objection'; import db from './db';\nexport default () => { Model.knex(db); };`,
    'objection default',
  ],
]) {
  test(`finds the set-up in: ${text.replace(/\s+/g, ' ')}`, () => {
    assert.deepEqual(read(text).found, [expected]);
    assert.ok(maySetUpPackages(text));
  });
}

test('other uses of a package are no set-up', () => {
  for (const text of [
    `import _ from 'lodash'; const all = {}; _.set(all, 'a', 1);`,
    `import 'dotenv/config'; require('dotenv').config();`,
    `import * as Sentry from '@sentry/node'; Sentry.init({});`,
    `import { addDays } from 'date-fns'; export const due = addDays(new Date(), 1);`,
    `import express from 'express'; const app = express(); app.use(express.json());`,
    `import moment from 'moment'; export function inGerman(at) { moment.locale('de'); return moment(at).format(); }`,
    `import axios from 'axios'; export function setUp(token) { axios.defaults.auth = token; }`,
    `import axios from 'axios'; export class Api { init() { axios.defaults.baseURL = this.url; } }`,
    `Error.stackTraceLimit = 50;`,
    `class Map {} Map.prototype.first = 1;`,
    `import config from './config'; config.set('a', 1);`,
  ])
    assert.deepEqual(read(text).found, [], text);
});

test('the module of a set-up has what that uses, and nothing else of its file', () => {
  const { setUps, source } = read(`
    import passport from 'passport';
    import { Strategy } from 'passport-jwt';
    import app from './app';
    const options = {};
    options.issuer = 'us';
    function main() {
      const strategy = new Strategy(options);
      passport.use(strategy);
      app.listen(80);
    }
    main();`);
  assert.deepEqual(moduleOf(setUps, source).trim().split(/;*\n/), [
    `import passport from 'passport'`,
    `import { Strategy } from 'passport-jwt'`,
    'const options = {}',
    `options.issuer = 'us'`,
    '(async () => {',
    'const strategy = new Strategy(options)',
    'passport.use(strategy)',
    '})().catch(() => {});',
  ]);
});
