// Next bundles the program together with its packages. This tells which file a frame of a bundle came from.
import fs from 'node:fs';

// Taken before the edge of files wraps it.
const { readFileSync } = fs;

const chunkFile = /^(?!.*[\\/]node_modules[\\/]).*[\\/]server[\\/](edge[\\/])?chunks[\\/]/;
/** What a module begins with in a chunk of Turbopack or of webpack. */
const moduleStart = /^(?:\/\*\*\*\/ )?"(?:\[project\]|\([\w-]+\)\/\.)\/(.+?)(?: \[.*)?"[:,]/gm;

export interface BundledModule {
  offset: number;
  /** Relative to the project's folder. */
  file: string;
}

const modulesByScript = new Map<string, BundledModule[]>();

export function modulesIn(chunk: string): BundledModule[] {
  return [...chunk.matchAll(moduleStart)].map(({ index, 1: file = '' }) => ({ offset: index, file }));
}

/** The source file of a frame in one of Next's chunks. For any other frame, the file of its script. */
export function originalFileOf(site: NodeJS.CallSite): string | undefined {
  const file = site.getFileName();
  // In development, webpack evaluates each module as a script of its own.
  if (!file) return site.isEval() ? site.getScriptNameOrSourceURL() || 'eval' : undefined;
  if (!file.includes('chunks') || !chunkFile.test(file)) return file;
  // Keyed by the script's hash, since Next writes a chunk anew under the same name at each edit.
  const script = site.getScriptHash() || file;
  if (!modulesByScript.has(script)) modulesByScript.set(script, readModules(file));
  const position = site.getPosition();
  const module = modulesByScript.get(script)?.findLast(({ offset }) => offset <= position);
  return module ? `/${module.file}` : file;
}

function readModules(file: string): BundledModule[] {
  try {
    return modulesIn(readFileSync(file, 'utf8'));
  } catch {
    return [];
  }
}
