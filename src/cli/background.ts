// After Ctrl-C, a check that takes long goes on in a process of its own, so that the terminal is free at once.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createFile, namesIn, removeFile } from '../common/files';
import { ownerOf, ownerTag } from '../common/owner';
import { localFolder, makeLocalFolder } from '../store/folders';
import { clearProgress, say, showProgress } from './terminal';

/** The command, hidden from the help, that such a process runs. */
export const backgroundCommand = 'collect-in-background';
const markPrefix = 'collecting.';

export function collectInBackground(root: string): void {
  const child = spawn(process.execPath, [__filename, backgroundCommand], {
    cwd: root,
    detached: true,
    stdio: 'ignore',
    windowsHide: true,
  });
  // If it can't be started, the spools stay where they are, and the next command collects them.
  child.on('error', () => {});
  child.unref();
  say('The recording is saved. Its replay on the unchanged code goes on in the background.');
  say('Before you edit, run `reprise list`, which waits for that and shows what was kept.');
}

/** Runs `work` so that other commands know to wait for it. */
export async function asBackgroundCollector(root: string, work: () => Promise<void>): Promise<void> {
  const mark = join(makeLocalFolder(root, 'plans'), `${markPrefix}${ownerTag()}.mark`);
  createFile(mark, '');
  try {
    await work();
  } finally {
    removeFile(mark);
  }
}

export async function waitForBackgroundCollector(root: string): Promise<void> {
  const isAtWork = (): boolean =>
    namesIn(localFolder(root, 'plans')).some(
      (name) => name.startsWith(markPrefix) && ownerOf(name) === 'running',
    );
  if (!isAtWork()) return;
  showProgress('Waiting for the check of the last recording…');
  while (isAtWork()) await sleep(100);
  clearProgress();
}
