// Next's development server: what it does for itself is not recorded, and in a replay it builds in a folder of its own.
import childProcess from 'node:child_process';
import https from 'node:https';
import path from 'node:path';
import { findCaller } from '../callers';
import { restoreData, restoreError, storeData, storeError } from '../data';
import type { EdgePlayer, EdgeRecorder } from '../edge';
import { replace, type AnyFunction } from '../readings';
import { callSites } from '../stack';
import { onModuleLoaded, wrap, type Wrapper } from '../wrap';
import { ActionNames, watchActionIds } from './actions';
import { keepOnlyCompileCache, watchCompilers } from './compile-cache';
import { nextEdge } from './edge';

interface NextConfig {
  distDir: string;
  distDirRoot?: string;
  experimental: Record<string, unknown>;
}

interface PathsWorker {
  loadStaticPaths(options: { page: string }): Promise<unknown>;
}

const development = 'phase-development-server';
const production = 'phase-production-server';
const servesBuild = "serves what `next build` made, and not today's source. Record it under `next dev`";
/** The parts of Next that look for updates, send telemetry, and download fonts or a compiler. */
const ownClient =
  /\/next\/dist\/(lib\/(upgrade\/|download-|patch-incorrect)|telemetry\/|server\/dev\/hot-reloader|compiled\/@next\/font\/)/;
const proxyVariable = /^(https?|all|no)_proxy$/i;

/** Next writes these as it starts, which is no edit to the code. */
export function isRewrittenByNext(entry: string, file: string): boolean {
  return (
    /(^|\/)next-env\.d\.ts$/.test(file) ||
    (entry.includes('next/dist/') && /(^|\/)tsconfig\.json$/.test(file))
  );
}

/** `loaded` gets each configuration before Next does. `start` is called once, before the first is read. */
function onConfig(start: () => void, loaded: (config: NextConfig, phase: string, dir: string) => void): void {
  onModuleLoaded(/\/next\/dist\/server\/config\.js$/, (module) => {
    const exported = module.exports as { default: (...args: unknown[]) => Promise<NextConfig> };
    const load = async (phase: string, dir: string, ...rest: unknown[]): Promise<NextConfig> => {
      const config = await exported.default(phase, dir, ...rest);
      if (typeof config.distDir === 'string') loaded(config, phase, path.resolve(dir));
      return config;
    };
    // Its exports are getters that can't be replaced.
    module.exports = Object.defineProperty({ ...exported, default: load }, '__esModule', { value: true });
    start();
  });
}

/** Next runs `generateStaticParams` and `getStaticPaths` in a process that it forks for each request. */
function wrapPathsWorker(wrapper: Wrapper): void {
  onModuleLoaded(/\/next\/dist\/server\/dev\/next-dev-server\.js$/, ({ exports }) =>
    wrap((exports as { default: AnyFunction }).default.prototype as object, 'getStaticPathsWorker', wrapper),
  );
}

function wrapOwnRequests(take: (send: () => unknown) => unknown): void {
  const wrapper: Wrapper = (real, self, args) => {
    const send = (): unknown => Reflect.apply(real, self, args);
    const files = callSites(wrapper, 12).map((site) => site.getFileName()?.replaceAll('\\', '/') ?? '');
    return files.some((file) => ownClient.test(file)) ? take(send) : send();
  };
  wrap(globalThis, 'fetch', wrapper);
  wrap(https, 'request', wrapper);
}

export function recordNext(recorder: EdgeRecorder, unrecorded: (work: () => unknown) => unknown): void {
  let names: ActionNames | undefined;
  const noteAction = (id: string): string => {
    const name = recorder.active && recorder.safely(() => names?.nameOf(id));
    if (name) recorder.ask(nextEdge, { action: id }).answer({ name });
    return id;
  };
  onConfig(
    () => {
      wrapOwnRequests(unrecorded);
      watchActionIds(noteAction, 'after');
    },
    (config, phase, dir) => {
      if (phase === development) names ??= new ActionNames(path.resolve(dir, config.distDir));
      else if (!names && phase === production) recorder.unsupported(servesBuild);
    },
  );
  wrapPathsWorker((real, self, args) => {
    const worker = Reflect.apply(real, self, args) as PathsWorker;
    wrap(worker, 'loadStaticPaths', (load, _, [options]) => {
      const result = Reflect.apply(load, worker, [options]) as Promise<unknown>;
      const exchange = recorder.ask(nextEdge, { pathsOf: (options as { page: string }).page });
      result.then(
        (paths) => recorder.safely(() => exchange.answer({ paths: storeData(paths) })),
        (error: unknown) => recorder.safely(() => exchange.answer({ error: storeError(error) })),
      );
      return result;
    });
    return worker;
  });
}

/**
 * Turbopack downloads fonts in native code, past the guard. It does heed a proxy, so it gets one at port 0, where
 * nothing can listen. The program goes on seeing the variables that it was recorded with.
 */
function cutOffNativeRequests(): void {
  const real = process.env;
  const shown = { ...real };
  for (const name of Object.keys(real)) if (proxyVariable.test(name)) delete real[name];
  for (const name of ['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY']) real[name] = 'http://127.0.0.1:0';
  const isPassedOn = (name: string | symbol): name is string =>
    typeof name === 'string' && !proxyVariable.test(name);
  process.env = new Proxy(shown, {
    set(_, name, value) {
      if (isPassedOn(name)) real[name] = String(value);
      return Reflect.set(shown, name, String(value));
    },
    deleteProperty(_, name) {
      if (isPassedOn(name)) delete real[name];
      return Reflect.deleteProperty(shown, name);
    },
  });
}

/**
 * Tools may start processes in a replay, but Next may not. Its children are package managers, or would run the
 * program's code without the guard.
 */
function refuseChildren(): void {
  for (const key of ['spawn', 'fork', 'exec', 'execFile', 'spawnSync', 'execSync', 'execFileSync']) {
    wrap(childProcess, key, (real, self, args) => {
      if (findCaller(30).name === 'next') throw new Error('Next starts no process in a replay.');
      return Reflect.apply(real, self, args);
    });
  }
}

/**
 * `buildFolderIn` gives a real folder inside a project, since Turbopack writes in native code that no wrapper of `fs`
 * can redirect. Returns a function that saves the compile cache, if Next is running.
 */
export function playNext(
  player: EdgePlayer & { privately<Result>(work: () => Result): Result },
  buildFolderIn: (project: string) => string,
): () => Promise<unknown> | undefined {
  let build: { folder: string; names: ActionNames } | undefined;
  const todaysId = (id: string): string => {
    const name = player.askNow(nextEdge, { action: id })?.name;
    return (name && player.privately(() => build?.names.idOf(name))) || id;
  };
  onConfig(
    () => {
      process.env.NEXT_TELEMETRY_DISABLED = '1';
      cutOffNativeRequests();
      refuseChildren();
      wrapOwnRequests(() => {
        throw new Error('Next sends no request of its own in a replay.');
      });
      watchActionIds(todaysId, 'before');
    },
    (config, phase, dir) => {
      if (!build && phase === production) throw new Error(`It ${servesBuild}.`);
      if (!build && phase !== development) return;
      const folder = build?.folder ?? player.privately(() => buildFolderIn(dir));
      if (!build) player.privately(() => keepOnlyCompileCache(folder));
      build ??= { folder, names: new ActionNames(folder) };
      config.distDir = path.relative(dir, folder);
      if (config.distDirRoot) config.distDirRoot = config.distDir;
      // `turbopackSeedCache…` would copy the cache of another checkout, and `goRoutes` would download Go's compiler.
      for (const key of Object.keys(config.experimental)) {
        if (/^(turbopackSeedCache\w+|goRoutes)$/.test(key)) replace(config.experimental, key, false);
      }
    },
  );
  // If a version of Next loads its configuration in an unknown way, the build folder was not redirected above.
  // Turbopack would then overwrite the user's own build.
  onModuleLoaded(/\/next\/dist\/server\/dev\/hot-reloader-turbopack\.js$/, (module) => {
    const exported = module.exports as { createHotReloaderTurbopack: AnyFunction };
    const createHotReloaderTurbopack = (...args: unknown[]): unknown => {
      if (build) return exported.createHotReloaderTurbopack(...args);
      player.blocked("let Turbopack write to the project's own build folder");
      throw new Error('This version of Next is not supported.');
    };
    module.exports = { ...exported, createHotReloaderTurbopack };
  });
  wrapPathsWorker(() => ({
    async loadStaticPaths({ page }: { page: string }) {
      const { paths = {}, error } = player.askNow(nextEdge, { pathsOf: page }) ?? {};
      if (error) throw restoreError(error);
      return restoreData(paths);
    },
    end() {},
    shutdown() {},
  }));
  return watchCompilers(() => build?.folder);
}
