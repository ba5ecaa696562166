import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import * as vscode from 'vscode';
import { log } from './messages';

/** The Node that replays run on: the setting's, else the one on PATH, else the editor's own. */
export async function findNode(folder: vscode.WorkspaceFolder): Promise<string> {
  const setting = vscode.workspace.getConfiguration('reprise', folder).get<string>('nodePath');
  let problem: string;
  try {
    // In the folder, so that a version manager's shim picks the project's release.
    const { stdout } = await promisify(execFile)(
      setting || 'node',
      ['-p', 'JSON.stringify([process.execPath, process.versions.node])'],
      { cwd: folder.uri.fsPath, timeout: 10_000, env: { ...process.env, NODE_OPTIONS: '' } },
    );
    const [path, version] = JSON.parse(stdout) as [string, string];
    const [major = 0, minor = 0] = version.split('.').map(Number);
    if (major > 20 || (major === 20 && minor >= 19)) {
      log.info(`Replays in ${folder.name} run on Node ${version} (${path}).`);
      return path;
    }
    problem = `is Node ${version}, and Reprise needs 20.19 or later`;
  } catch {
    problem = "can't be run";
  }
  if (setting) throw new Error(`The setting reprise.nodePath names ${setting}, which ${problem}.`);
  log.info(`The node on PATH ${problem}. Replays run on the editor's own Node ${process.versions.node}.`);
  return process.execPath;
}
