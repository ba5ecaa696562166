// The functions of packages that hash a password or sign a token, as a single call records them. A replaced password
// no longer matches its hash, and a replaced token does not parse, so the call's replay needs their answers.
import { onModuleLoaded } from '../wrap';
import type { IoFunction } from '../io';

export const passwordPackages =
  /\/node_modules\/(bcrypt\/bcrypt|bcrypt-nodejs\/bCrypt|bcryptjs\/(umd\/)?index|argon2\/argon2|@node-rs\/(argon2|bcrypt)\/index)\.c?js$/;

/** By target, the names of the first arguments. They have each replaced, whatever it looks like. */
const secretArguments: Record<string, string[]> = {
  'bcrypt.hash': ['password'],
  // A native module calls back with no trace of who asked.
  'bcrypt.genSalt': [],
  'bcrypt.compare': ['password', 'passwordHash'],
  'argon2.hash': ['password'],
  'argon2.verify': ['passwordHash', 'password'],
  'jsonwebtoken.sign': ['claims', 'secret'],
  'jsonwebtoken.verify': ['jwt', 'secret'],
  'jsonwebtoken.decode': ['jwt'],
  'jwt-simple.encode': ['claims', 'secret'],
  'jwt-simple.decode': ['jwt', 'secret'],
};

export const credentialTargets = Object.keys(secretArguments);

export function namedArguments(target: string, args: unknown[]): unknown[] {
  const names = secretArguments[target] ?? [];
  return args.map((arg, at) => (names[at] ? { [names[at]]: arg } : arg));
}

/** Calls `found` for each such function as its package loads. One with the `promise` style also takes a callback. */
export function onCredentialFunction(found: (io: IoFunction) => void): void {
  const offer = (owner: object, key: string, target: string, style: IoFunction['style']): void => {
    if (typeof Reflect.get(owner, key) === 'function') found({ owner, key, target, style });
  };
  onModuleLoaded(passwordPackages, ({ id, exports }) => {
    const family = id.includes('argon2') ? 'argon2' : 'bcrypt';
    const check = family === 'argon2' ? 'verify' : 'compare';
    for (const name of ['hash', 'genSalt', 'compare', 'verify']) {
      const target = `${family}.${name === 'hash' || name === 'genSalt' ? name : check}`;
      offer(exports as object, name, target, 'promise');
      offer(exports as object, `${name}Sync`, target, 'sync');
    }
  });
  for (const name of ['jsonwebtoken', 'jwt-simple']) {
    onModuleLoaded(new RegExp(`/node_modules/${name}/index\\.js$`), ({ exports }) => {
      for (const target of credentialTargets.filter((each) => each.startsWith(`${name}.`)))
        offer(exports as object, target.slice(name.length + 1), target, 'sync');
    });
  }
}

/** The same function, as one call of it goes. */
export function asCalled(io: IoFunction, args: unknown[]): IoFunction {
  const takesCallback = !io.key.endsWith('Sync') && typeof args.at(-1) === 'function';
  return takesCallback ? { ...io, style: 'callback' } : io;
}

/** With a key at hand, `jwt.verify` calls its callback before it returns. */
export function callsBackAtOnce({ target }: IoFunction, args: unknown[]): boolean {
  return (
    target === 'jsonwebtoken.verify' && typeof args.at(-1) === 'function' && typeof args[1] !== 'function'
  );
}
