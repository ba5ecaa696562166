// Lets a replay start from what Next compiled in the one before. Webpack and Turbopack check their caches against
// today's files, as they do when `next dev` starts again.
import fs from 'node:fs';
import path from 'node:path';
import { namesIn } from '../../common/files';
import { realTimers } from '../../common/real-timers';
import type { AnyFunction } from '../readings';
import { onModuleLoaded, wrap } from '../wrap';

/** What stays in the build's `cache` folder. The two dot files hold keys that the cached code contains. */
const compilerCaches = ['webpack', 'turbopack', '.rscinfo', '.previewinfo'];

/** Removes the last build, and the responses and images that Next cached while it ran. */
export function keepOnlyCompileCache(build: string): void {
  const empty = (folder: string, kept: string[]): void => {
    for (const name of namesIn(folder).filter((each) => !kept.includes(each)))
      fs.rmSync(path.join(folder, name), { recursive: true, force: true, maxRetries: 3 });
  };
  empty(build, ['cache']);
  empty(path.join(build, 'cache'), compilerCaches);
}

interface Bindings {
  turbo: { createProject(...args: unknown[]): Promise<unknown> };
}

interface TurbopackProject {
  shutdown(): Promise<void>;
}

interface WebpackReloader {
  multiCompiler?: { close(done: () => void): void };
}

/**
 * The Turbopack of Next 15 writes its cache only after two idle seconds, and not as it shuts down. A replay waits for
 * that only if there is no cache yet. Once the writing has begun, shutting down waits for its end.
 */
async function waitForFirstCache(build: string): Promise<void> {
  const cache = path.join(build, 'cache', 'turbopack');
  const hasTables = (version: string): boolean =>
    namesIn(path.join(cache, version)).some((name) => name.endsWith('.sst'));
  for (let waited = 0; waited < 15_000 && !namesIn(cache).some(hasTables); waited += 100)
    await new Promise((resolve) => realTimers.setTimeout(resolve, 100));
}

/**
 * The compilers write their caches when they are idle, which they never are in a replay. Returns a function that
 * makes them write now.
 */
export function watchCompilers(buildFolder: () => string | undefined): () => Promise<unknown> | undefined {
  let save: (() => Promise<unknown>) | undefined;
  onModuleLoaded(/\/next\/dist\/server\/dev\/hot-reloader-webpack\.js$/, ({ exports }) =>
    wrap((exports as { default: AnyFunction }).default.prototype as object, 'start', (real, self, args) => {
      const reloader = self as WebpackReloader;
      save = () =>
        new Promise<void>((done) => (reloader.multiCompiler ? reloader.multiCompiler.close(done) : done()));
      return Reflect.apply(real, self, args);
    }),
  );
  onModuleLoaded(/\/next\/dist\/server\/dev\/hot-reloader-turbopack\.js$/, (module) => {
    const exported = module.exports as { createHotReloaderTurbopack: AnyFunction };
    const createHotReloaderTurbopack = async (...args: unknown[]): Promise<unknown> => {
      const { version } = module.require('../../../package.json') as { version: string };
      const { experimental } = (args[0] as { nextConfig: { experimental: Record<string, unknown> } })
        .nextConfig;
      // From 15.4 on, Next 15 has this cache as an option. Later versions have it on by default.
      if (/^15\.[4-9]\./.test(version)) experimental.turbopackPersistentCaching ??= true;
      const savesOnlyWhenIdle = version.startsWith('15.') && experimental.turbopackPersistentCaching === true;
      const swc = module.require('../../build/swc') as { loadBindings(): Promise<Bindings> };
      wrap((await swc.loadBindings()).turbo, 'createProject', async (real, self, given) => {
        // Next 16 returns the project under `value`, beside its warnings.
        const made = (await Reflect.apply(real, self, given)) as TurbopackProject & {
          value?: TurbopackProject;
        };
        save = async () => {
          const build = buildFolder();
          if (savesOnlyWhenIdle && build) await waitForFirstCache(build);
          await (made.value ?? made).shutdown();
        };
        return made;
      });
      return exported.createHotReloaderTurbopack(...args);
    };
    module.exports = { ...exported, createHotReloaderTurbopack };
  });
  return () => save?.();
}
