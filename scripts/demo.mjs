// The example shop as `npm start` and the screenshots show it.
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './cache.mjs';

/** A slip that no order's total would make obvious. */
export const slip = { file: 'src/pricing.js', from: 'quantity >= 10', to: 'quantity > 10' };

export function copyExample(name, folder) {
  rmSync(folder, { recursive: true, force: true });
  cpSync(join(projectRoot, 'examples', name), folder, {
    recursive: true,
    filter: (path) => !/[\\/](\.reprise|node_modules)$/.test(path),
  });
}

export function makeSlip(folder) {
  const path = join(folder, slip.file);
  writeFileSync(path, readFileSync(path, 'utf8').replace(slip.from, slip.to));
}
