import Module from 'node:module';

/** Node's CommonJS modules by path. In the agent's bundle, `require.cache` may not be that. */
export const loadedModules = (Module as unknown as { _cache: Record<string, Module | undefined> })._cache;
