import { execFile } from 'node:child_process';

/** What git printed, or nothing if it failed, is not installed, or the folder is no repository. */
export function git(root: string, ...args: string[]): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const options = { cwd: root, encoding: 'buffer', maxBuffer: 2 ** 28, windowsHide: true } as const;
    execFile('git', args, options, (error, stdout) => resolve(error ? undefined : stdout));
  });
}

/** For a command that prints paths with `-z`. */
export async function gitPaths(root: string, ...args: string[]): Promise<string[] | undefined> {
  return (await git(root, ...args))?.toString().split('\0').filter(Boolean);
}
