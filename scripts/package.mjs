// Builds the extension and packs it as reprise-<version>.vsix, or at the path given.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { projectRoot } from './cache.mjs';
import { standaloneReadme } from './readme.mjs';

const { name, version } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
const packagePath = resolve(process.argv[2] ?? join(projectRoot, `${name}-${version}.vsix`));

execFileSync(process.execPath, [join(projectRoot, 'scripts/build.mjs')], { stdio: 'inherit' });
mkdirSync(dirname(packagePath), { recursive: true });
const { createVSIX } = await import('@vscode/vsce');
const readmePath = 'dist/readme.md';
writeFileSync(
  join(projectRoot, readmePath),
  standaloneReadme(readFileSync(join(projectRoot, 'README.md'), 'utf8')),
);
try {
  await createVSIX({
    cwd: projectRoot,
    packagePath,
    readmePath,
    dependencies: false,
    allowMissingRepository: true,
    rewriteRelativeLinks: false,
  });
} finally {
  rmSync(join(projectRoot, readmePath));
}

const megabytes = statSync(packagePath).size / 1e6;
if (megabytes >= 3) throw new Error(`The package has ${megabytes.toFixed(1)} MB, and must stay under 3 MB.`);
