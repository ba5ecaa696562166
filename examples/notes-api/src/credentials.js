const crypto = require('node:crypto');
const { promisify } = require('node:util');

const scrypt = promisify(crypto.scrypt);
const secret = process.env.TOKEN_SECRET ?? crypto.randomBytes(32).toString('hex');
const tokenLifetime = 15 * 60_000;

function isEqual(a, b) {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && crypto.timingSafeEqual(left, right);
}

async function hashPassword(password, salt = crypto.randomBytes(16).toString('hex')) {
  const key = await scrypt(password, salt, 32);
  return `${salt}:${key.toString('hex')}`;
}

async function checkPassword(password, stored) {
  const [salt] = stored.split(':');
  return isEqual(await hashPassword(password, salt), stored);
}

function sign(payload) {
  return crypto.createHmac('sha256', secret).update(payload).digest('base64url');
}

function makeToken(userId) {
  const claims = { userId, expires: Date.now() + tokenLifetime };
  const payload = Buffer.from(JSON.stringify(claims)).toString('base64url');
  return `${payload}.${sign(payload)}`;
}

/** The user's id, or nothing if the token is forged or has expired. */
function readToken(token) {
  const [payload, signature = ''] = token.split('.');
  if (!isEqual(signature, sign(payload))) return undefined;
  const { userId, expires } = JSON.parse(Buffer.from(payload, 'base64url').toString());
  return Date.now() < expires ? userId : undefined;
}

module.exports = { hashPassword, checkPassword, makeToken, readToken };
