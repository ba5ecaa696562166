import Module from 'node:module';

/** Node's CommonJS modules by path. */
export const loadedModules = (Module as unknown as { _cache: Record<string, Module | undefined> })._cache;
