// Importing this installs the project's dependencies if any is missing, so that each script works on a fresh clone.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { npm, projectRoot } from './cache.mjs';

const { devDependencies } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
if (Object.keys(devDependencies).some((name) => !existsSync(join(projectRoot, 'node_modules', name)))) {
  console.error('Installing dependencies …');
  // A global install from a git URL runs this with its own settings in the environment.
  const local = ['--global=false', '--location=project', '--prefix', projectRoot, '--dry-run=false'];
  npm(['install', '--include=dev', '--no-save', '--no-audit', '--no-fund', ...local], { cwd: projectRoot });
}
