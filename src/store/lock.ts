import { readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createFile, removeFile } from '../common/files';
import { ownerOf, ownerTag } from '../common/owner';
import { makeLocalFolder } from './folders';

/**
 * Milliseconds after which a claim that was not refreshed is stale, by the state of its process. A running one may
 * just be busy, but still has a limit, since its id may belong to another process by now.
 */
const staleAfter = { gone: 0, unknown: 5000, running: 20_000 };

function isLive(folder: string, name: string): boolean {
  const path = join(folder, name);
  const changed = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  if (changed === undefined) return false;
  if (Math.abs(Date.now() - changed) < staleAfter[ownerOf(name)]) return true;
  rmSync(path, { force: true, recursive: true });
  return false;
}

/**
 * Each contender adds a file named after itself, and holds the lock if it then sees no other. A stale claim is
 * removed by its unique name, so two processes that both find it stale can't remove each other's fresh one,
 * as they can with a lock of one fixed name.
 */
async function acquire(root: string): Promise<string> {
  for (let attempt = 1; ; attempt++) {
    const folder = makeLocalFolder(root, 'locks');
    const mine = ownerTag();
    const isTaken = (): boolean => readdirSync(folder).some((name) => name !== mine && isLive(folder, name));
    if (!isTaken()) {
      createFile(join(folder, mine), '');
      if (!isTaken()) return join(folder, mine);
      removeFile(join(folder, mine));
    }
    await sleep(Math.random() * Math.min(5 * attempt, 50));
  }
}

/** Runs `work` as the only writer of the workspace's traces and run logs. Not reentrant. */
export async function withLock<T>(root: string, work: () => T | Promise<T>): Promise<T> {
  const claim = await acquire(root);
  const heartbeat = setInterval(() => {
    try {
      utimesSync(claim, new Date(), new Date());
    } catch {
      // The folder was deleted; the next write reports that.
    }
  }, 1000).unref();
  try {
    return await work();
  } finally {
    clearInterval(heartbeat);
    removeFile(claim);
  }
}
