import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { cachedPackage } from '../../scripts/cache.mjs';

const ofJestApp = ['jsonwebtoken@9.0.2', 'dotenv@16.6.1', 'zod@3.25.76'];

/** Database clients, ORMs and what applications use with them, in sets that can be installed together. */
const sets = {
  'database-clients-new': [
    'pg@8.23.1',
    'pg-cursor@2.22.1',
    'postgres@4.3.0',
    'mysql2@3.27.0',
    'ioredis@6.2.0',
    'redis@6.4.0',
    'sequelize@6.37.8',
    'knex@3.3.0',
    'drizzle-orm@0.45.4',
  ],
  'database-clients-old': ['pg@8.5.1', 'postgres@3.4.7', 'mysql@2.18.1', 'typeorm@0.2.45'],
  'redis-clients-old': ['ioredis@5.6.1', 'redis@4.7.1'],
  'mongodb-clients-new': ['mongodb@7.10.1', 'mongoose@9.13.6'],
  'mongodb-clients-old': ['mongodb@4.17.2', 'mongoose@5.13.23'],
  'mongodb-lazy-client': ['mongolass@4.4.7'],
  'jest-app-new': ['jest@30.5.2', 'mongoose@9.13.6', ...ofJestApp],
  'jest-app-old': ['jest@29.7.0', 'mongoose@5.13.23', 'jwt-simple@0.5.6', ...ofJestApp],
  logins: [
    'express@5.1.0',
    'express-session@1.18.2',
    'jsonwebtoken@9.0.2',
    'jose@5.10.0',
    'bcrypt@6.0.0',
    'bcryptjs@3.0.2',
    'argon2@0.44.0',
    'nanoid@3.3.11',
  ],
  'mail-clients-new': ['nodemailer@11.4.1', 'emailjs@5.0.3'],
  'mail-clients-old': ['nodemailer@6.9.8', 'emailjs@4.0.3'],
  'mail-and-name-servers': ['smtp-server@3.21.7', 'dns-packet@5.6.1'],
  'express-middleware': ['express@5.1.0', 'express-validator@7.2.1'],
  'mocked-axios': ['axios@1.23.0', 'axios-mock-adapter@2.1.0'],
  'old-bcrypt': ['bcrypt-nodejs@0.0.3'],
  'web-packages': [
    'joi@17.13.9',
    'yup@1.7.1',
    'zod@4.6.7',
    'winston@3.19.0',
    '@hapi/hapi@21.4.15',
    'passport@0.7.0',
    'express@5.1.0',
    'express-session@1.18.2',
    'koa@3.3.0',
  ],
  'packages-with-state': [
    'bluebird@3.7.2',
    'dayjs@1.11.23',
    'decimal.js@10.6.0',
    'ajv@6.12.6',
    'lodash@4.18.1',
    'axios@1.23.0',
    'prom-client@15.1.3',
  ],
  'service-clients': ['@aws-sdk/client-s3@3.800.0', 'execa@9', 'undici@6'],
  'prisma-7': ['prisma@7.10.1', '@prisma/client@7.10.1', '@prisma/adapter-pg@7.10.1'],
};

/** Gives a workspace the packages of a set. */
export function linkClients(app, set) {
  const installed = cachedPackage(set, sets[set]);
  fs.symlinkSync(path.join(installed, 'node_modules'), path.join(app.root, 'node_modules'), 'junction');
}

/** Loads a package of a set into the test's own process. */
export function requireClient(set, name) {
  return createRequire(path.join(cachedPackage(set, sets[set]), 'package.json'))(name);
}
