// Tells a large server before any of it has loaded. Node compiles all ES modules of a program before it runs the
// first, so by the time that a framework shows, each of their functions would have a probe.
import fs from 'node:fs';
import path from 'node:path';
import { isSameOrBelow } from '../../common/paths';
import type { Launch } from '../../model/scenario';
import { scenarioNameOf } from '../../model/scenario-name';
import { isSourceFile } from '../../source/parse';
import { readSource } from '../../source/text';
import type { Folder } from '../folder';

export const serverFrameworks = ['express', 'fastify', 'koa', '@nestjs/core', '@hapi/hapi'];

/** Other entry files of such a project are its tools, such as a seed script. */
const serverEntry = /(^|\/)(server|app|index|main|www|start)(\.\w+)?$|\/fastify-cli\//;
const toolFolder = /(^|\/)(scripts?|tools?|seed(er)?s?|migrations?|examples?)\//;
const fewFiles = 10;
/** Bounds the time that counting takes. */
const mostFolders = 200;

export function looksLikeLargeServer(folder: Folder, launch: Launch): boolean {
  const [entry = ''] = scenarioNameOf(launch).split(' ');
  if (!serverEntry.test(entry) || toolFolder.test(entry)) return false;
  const start = entry.includes('fastify-cli/') ? launch.cwd : path.dirname(path.resolve(folder.root, entry));
  const project = projectAround(start, folder.root);
  return !!project && usesFramework(project) && hasManyFiles(project, folder);
}

/** The nearest folder of the workspace that has a package.json. */
function projectAround(start: string, root: string): string | undefined {
  for (let at = start; isSameOrBelow(at, root); at = path.dirname(at)) {
    if (fs.existsSync(path.join(at, 'package.json'))) return at;
    if (at === path.dirname(at)) break;
  }
  return undefined;
}

function usesFramework(project: string): boolean {
  try {
    const { dependencies = {} } = JSON.parse(readSource(path.join(project, 'package.json'))) as {
      dependencies?: object;
    };
    return serverFrameworks.some((name) => name in dependencies);
  } catch {
    return false;
  }
}

function hasManyFiles(project: string, workspace: Folder): boolean {
  const folders = [project];
  let files = 0;
  for (const folder of folders) {
    for (const entry of entriesOf(folder)) {
      const file = path.join(folder, entry.name);
      const isSearched = !/^(\.|node_modules$)/.test(entry.name) && folders.length < mostFolders;
      if (entry.isDirectory() && isSearched) folders.push(file);
      if (entry.isFile() && isSourceFile(file) && workspace.isSource(file)) files++;
      if (files > fewFiles) return true;
    }
  }
  return false;
}

function entriesOf(folder: string): fs.Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}
