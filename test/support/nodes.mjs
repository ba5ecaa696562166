import { join } from 'node:path';
import { nodeRelease } from '../../scripts/cache.mjs';

/** The executable of Node 20, 22, 24 or 26. It is installed from npm into .cache/ on first use. */
export function nodeBinary(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  return join(nodeRelease(major), 'bin', process.platform === 'win32' ? 'node.exe' : 'node');
}
