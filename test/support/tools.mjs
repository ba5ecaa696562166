import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cachedPackage } from '../../scripts/cache.mjs';

/** The newest test runners, and the libraries that tests mock with. The project itself has the older runners. */
const specs =
  `jest@30.5.2 vitest@4.1.12 jsdom@26.1.0 react@19.3.1 react-dom@19.3.1 nock@14.0.17 msw@2.9.0 sinon@22.1.0 axios@1.22.0
  jest-mock-extended@4.0.2 @golevelup/ts-jest@3.0.0 typescript@5.9.3`.split(/\s+/);

/** Makes them the packages of a workspace. They are installed from npm into .cache/ on first use. */
export function linkTestTools(ws) {
  const folder = cachedPackage('test-tools-2', specs);
  symlinkSync(join(folder, 'node_modules'), join(ws.root, 'node_modules'), 'junction');
}

/** The script of Yarn Berry. */
export function yarnScript() {
  return join(
    cachedPackage('yarn-4.18.1', '@yarnpkg/cli-dist@4.18.1'),
    'node_modules/@yarnpkg/cli-dist/bin/yarn.js',
  );
}
