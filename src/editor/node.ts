import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import * as vscode from 'vscode';
import { installedNodes } from '../common/installed-nodes';
import { findRecordedNode } from '../replay/scenario/nodes';
import { log } from './messages';

function isSupported(version: string): boolean {
  const [major = 0, minor = 0] = version.replace(/^v/, '').split('.').map(Number);
  return major > 20 || (major === 20 && minor >= 19);
}

/** The Node that the user has chosen for every replay of calls, if any. */
export function nodeSetting(folder: vscode.WorkspaceFolder): string | undefined {
  return vscode.workspace.getConfiguration('reprise', folder).get<string>('nodePath') || undefined;
}

/**
 * The Node that replays run on: the setting's, else the `recorded` version if it is installed, else the one on PATH,
 * else the newest that a version manager has, else the editor's own.
 */
export async function findNode(folder: vscode.WorkspaceFolder, recorded?: string): Promise<string> {
  const setting = nodeSetting(folder);
  const asRecorded = !setting && recorded && findRecordedNode(recorded);
  if (asRecorded) return asRecorded;
  let problem: string;
  try {
    // In the folder, so that a version manager's shim picks the project's release.
    const { stdout } = await promisify(execFile)(
      setting ?? 'node',
      ['-p', 'JSON.stringify([process.execPath, process.versions.node])'],
      { cwd: folder.uri.fsPath, timeout: 10_000, env: { ...process.env, NODE_OPTIONS: '' } },
    );
    const [path, version] = JSON.parse(stdout) as [string, string];
    if (isSupported(version)) {
      log.info(`Replays in ${folder.name} run on Node ${version} (${path}).`);
      return path;
    }
    problem = `is Node ${version}, and Reprise needs 20.19 or later`;
  } catch {
    problem = "can't be run";
  }
  if (setting) throw new Error(`The setting reprise.nodePath names ${setting}, which ${problem}.`);
  // An editor that was not started from a shell lacks what nvm and fnm add to PATH.
  const installed = installedNodes().find(({ version }) => isSupported(version));
  const chosen = installed
    ? `Node ${installed.version.slice(1)} (${installed.executable})`
    : `the editor's own Node ${process.versions.node}`;
  log.info(`The node on PATH ${problem}. Replays run on ${chosen}.`);
  return installed?.executable ?? process.execPath;
}
